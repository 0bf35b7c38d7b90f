#pragma once

#include <optional>
#include <string>
#include <vector>

#include "takt/runtime/runtime.hpp"

/// The keys that belong to the project file itself, and to no block type.
namespace takt {

inline constexpr int format_version = 1;

struct SafeOutput {
    std::optional<ImageAddress> address;
    std::optional<double> value;

    void declare(Fields& fields) {
        fields.require("address", address, "An address in %Q.");
        fields.require("value", value, "Its value in STOP.");
    }
};

/// The keys of a project file besides its blocks.
struct ProjectKeys {
    int version = format_version;
    std::vector<Task::Parameters> tasks;
    ProcessImage::Sizes image;
    std::optional<RealtimeSettings> realtime;
    std::vector<SafeOutput> safe_outputs;

    void declare(Fields& fields) {
        fields.add("version", version, "The format of this file.", {1, format_version});
        fields.add("tasks", tasks, "The tasks. Without any there is one, main, at 10 ms.");
        fields.add("image", image, "Sizes of the process image's areas.");
        fields.add("realtime", realtime, "What the scan thread asks of the system.");
        fields.add("safe_outputs", safe_outputs, "Outputs whose safe value is not 0.");
    }
};

/// The keys of every block. The loader reads the identity first, as the type tells what other keys there are.
struct CommonKeys {
    std::string name;
    std::string type;
    std::string task;
    Trace trace = Trace::states;

    void declare_identity(Fields& fields) {
        fields.require("name", name, "What other blocks call this one.");
        fields.require("type", type, "The type of block.");
    }

    void declare_settings(Fields& fields) {
        fields.add("task", task, "The task that runs it; by default the first.");
        fields.add("trace", trace, "How much it logs besides warnings and errors.");
    }

    void declare(Fields& fields) {
        declare_identity(fields);
        declare_settings(fields);
    }
};

}  // namespace takt

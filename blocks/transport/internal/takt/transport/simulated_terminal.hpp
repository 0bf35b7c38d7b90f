#pragma once

#include <optional>
#include <string>

#include "takt/transport/image_bus.hpp"
#include "takt/transport/serial_line.hpp"
#include "takt/transport/terminal_model.hpp"

namespace takt {

/// Stands in for a serial terminal and its fieldbus: it serves a part of the image, and another line is its wire.
class SimulatedTerminal final : public ImageBus {
public:
    static constexpr std::string_view type_name = "SimulatedTerminal";
    static constexpr std::string_view summary = "A KL or EL serial terminal in software, for running without hardware.";

    struct Handles {
        SerialHandle line;

        void declare(Fields& fields);
    };

    struct Parameters {
        ImageAddress input{.area = Area::inputs};
        ImageAddress output{.area = Area::outputs};
        terminal::Model::Options model;

        void declare(Fields& fields);
    };

    SimulatedTerminal(const BlockContext& context, const Handles& handles, const Parameters& parameters);

    terminal::Model& model() { return model_; }

private:
    /// Passes what the line brings to the model.
    class Wire final : public Service {
    public:
        Wire(Runtime& runtime, SerialLine& line, terminal::Model& model)
            : Service(runtime), line_(line), model_(model) {}
        void serve(Instant now) override;

    private:
        SerialLine& line_;
        terminal::Model& model_;
    };

    std::unique_ptr<hal::ImagePort> open(const hal::ImageShape& shape) override;

    terminal::Model model_;
    Wire wire_;
};

}  // namespace takt

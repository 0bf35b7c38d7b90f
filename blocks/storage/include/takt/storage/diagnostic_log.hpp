#pragma once

#include "takt/runtime/block.hpp"

namespace takt {

namespace storage {
class Store;
}

/// Asks for the stored log, and sets its size. A project that stores anything has the log without this block.
class DiagnosticLog final : public Block {
public:
    static constexpr std::string_view type_name = "DiagnosticLog";
    static constexpr std::string_view summary = "Stores the log, and every command that a slave receives.";

    struct Parameters {
        ByteSize max_size = ByteSize::mebibytes(4);  ///< Room for the log: half for commands, half for other lines.

        void declare(Fields& fields);
    };

    Output<bool> disk_failed;  ///< The disk refuses writes.
    static void declare(Ports& ports);

    DiagnosticLog(const BlockContext& context, const Parameters& parameters);

    void start() override;
    void input(const Scan& scan) override;
    void finish() override;

private:
    storage::Store& store_;
};

}  // namespace takt

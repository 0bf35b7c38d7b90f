#pragma once

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "takt/station/master.hpp"
#include "takt/station/slave.hpp"

namespace takt {

/// What becomes of a command's time tag on its way to the field.
enum class CommandTag : std::uint8_t { keep, remove, add };
constexpr std::array<std::string_view, 3> names_of(CommandTag /*tag*/) { return {"keep", "remove", "add"}; }

/// The control direction of a gateway.
class CommandNode final : public Block {
public:
    static constexpr std::string_view type_name = "CommandNode";
    static constexpr std::string_view summary =
        "Passes the commands that slaves receive on to a master, one at a time, and the answers back.";

    struct Handles {
        std::vector<SlaveHandle> from;  ///< The slave that receives the commands, or a list of slaves.
        MasterHandle to;                ///< The master that sends them on.

        Handles() = default;
        Handles(SlaveHandle from, MasterHandle to) : from{from}, to(to) {}
        Handles(std::vector<SlaveHandle> from, MasterHandle to) : from(std::move(from)), to(to) {}
        void declare(Fields& fields);
    };

    /// A command of the list, or a run of them.
    struct Listed {
        Ioa from;                 ///< The address for the control centre.
        std::optional<Ioa> to;    ///< The address in the field; by default the same.
        std::uint32_t count = 1;  ///< That many consecutive addresses.

        void declare(Fields& fields);
    };

    struct Parameters {
        /// The common address for the control centre; by default to_address, or the master's.
        std::optional<CommonAddress> from_address;
        std::optional<CommonAddress> to_address;  ///< The station's common address; by default the same.
        Ioa first = 1;                            ///< The lowest address that passes.
        Ioa last = AsduFormat{}.max_ioa();        ///< The highest.
        std::optional<std::vector<Listed>> map;   ///< If given, only these commands pass.
        bool terminate = true;  ///< Whether a command ends with its termination (cause 10), or its confirmation.
        Duration confirm_timeout = 5s;      ///< How long it waits for the station's confirmation.
        Duration termination_timeout = 5s;  ///< How long it then waits for the termination.
        std::uint16_t queue = 0;            ///< How many commands may wait behind the running one.
        Duration queue_timeout = 30s;       ///< How long a command may wait there.
        /// Whether the station gets commands as they came, without a time tag, or with one.
        CommandTag time_tag = CommandTag::keep;

        void declare(Fields& fields);
    };

    Input<bool> lock;                 ///< Refuses new and waiting commands while on.
    Output<bool> running;             ///< A command waits for the station's answer.
    Output<std::int64_t> queue_fill;  ///< How many commands are in the queue.
    Output<std::int64_t> failures;    ///< Counts the commands that were refused, dropped or not answered.
    static void declare(Ports& ports);

    CommandNode(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~CommandNode() override;

    void prepare() override;
    void output(const Scan& scan) override;

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace takt

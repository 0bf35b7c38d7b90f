#pragma once

#include <optional>

#include "takt/runtime/block.hpp"
#include "takt/station/points.hpp"

namespace takt {

/// Tells a program which points of a table were created, changed or removed, in order. A full queue refuses the
/// newest, and counts it.
class TableEventHandler final : public Block {
public:
    static constexpr std::string_view type_name = "TableEventHandler";
    static constexpr std::string_view summary = "Queues the changes of a point table for a program.";

    struct Handles {
        TableHandle table;  ///< The table to watch.

        Handles(TableHandle table = {}) : table(table) {}
        void declare(Fields& fields);
    };

    struct Parameters {
        std::uint32_t capacity = 10'000;  ///< How many changes may wait.

        void declare(Fields& fields);
    };

    /// One change.
    struct Entry {
        TableChange change{};          ///< What has happened.
        PointHandle point;             ///< False once the point is removed.
        CommonAddress common_address;  ///< Of the point, even if it is gone.
        TypeId type{};                 ///< Likewise.
        Cause cause{};                 ///< Why it has changed.
        InformationObject object;      ///< As it was then; the point may have moved on.
        double number = 0;             ///< Its value then, in the program's units.
    };

    Output<std::int64_t> fill;  ///< Changes that the program has not taken.
    Output<std::int64_t> lost;  ///< Changes for which there was no room.
    static void declare(Ports& ports);

    TableEventHandler(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~TableEventHandler() override;

    /// Removes the oldest change and returns it.
    std::optional<Entry> take();

    void program(const Scan& scan) override;

private:
    struct Queue;

    std::unique_ptr<Queue> queue_;
};

}  // namespace takt

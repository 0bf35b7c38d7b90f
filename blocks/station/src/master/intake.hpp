#pragma once

#include <vector>

#include "takt/station/master.hpp"
#include "takt/station/table.hpp"

namespace takt {

/// Whether it reports changes with their own time tags. Needs a standard type.
bool has_tagged_events(const AsduView& asdu);

/// Puts what a master receives into its tables.
class Intake {
public:
    Intake(Master& master, const std::vector<Table*>& tables);

    void apply(const AsduView& asdu, const Scan& scan);

    /// The link is lost: what came over it is no longer topical.
    void lose();

    /// Objects that found no point.
    std::int64_t unknown() const { return unknown_; }

private:
    struct Target {
        Table* table;
        Source source;
        PointId latest{};
    };

    Target* locate(const AsduHeader& header, Ioa ioa);
    Target* learn(const AsduHeader& header, Ioa ioa);

    Master& master_;
    std::vector<Target> targets_;
    std::int64_t unknown_ = 0;
};

}  // namespace takt

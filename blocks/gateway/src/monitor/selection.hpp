#pragma once

#include "addressing.hpp"
#include "takt/gateway/monitor_node.hpp"
#include "takt/station/table.hpp"

namespace takt {

struct PointAddress {
    CommonAddress ca;
    Ioa ioa;

    bool operator==(const PointAddress&) const = default;
};

/// What a MonitorNode's parameters say: which points pass, under which address, and as what.
class Selection {
public:
    using Listed = MonitorNode::Listed;
    using Parameters = MonitorNode::Parameters;

    struct Target {
        PointAddress address;
        const Listed* listed = nullptr;
    };

    /// Throws LoadError for `node` if its list has an address twice.
    Selection(const Parameters& parameters, const Master& master, const Block& node);

    static Table::Settings image_settings(const Parameters& parameters, const Master& master);

    const Parameters& parameters() const { return parameters_; }
    const MonitorNode::Treatment& treatment(ElementKind kind) const;

    /// The station that an ASDU with this common address counts for, if the node takes it.
    std::optional<CommonAddress> station(CommonAddress ca) const;
    bool in_range(Ioa ioa) const { return ioa >= parameters_.first && ioa <= parameters_.last; }

    /// Where a point of the station goes; nothing if it does not pass.
    std::optional<Target> target(PointAddress source) const;

    /// The one common address of all that the node passes, if there is only one.
    std::optional<CommonAddress> only_address() const {
        return parameters_.to_address ? parameters_.to_address : parameters_.from_address;
    }

    /// The common address that a listed point gets, as far as it is known before the point comes.
    std::optional<CommonAddress> expected_address(const Listed& listed) const;

    /// The addresses that the list gives away. lists() counts an entry for every station that it may stand for,
    /// expects() only for the expected one.
    const AddressIndex& listed_targets() const { return targets_; }
    bool lists(PointAddress target) const { return targets_.find(target.ca, target.ioa) != nullptr; }
    bool expects(PointAddress target) const;

    /// Whether both pass some unlisted points of one master to the same addresses.
    bool duplicates(const Selection& other) const;

    /// What a point of that type becomes in the image. It is valid until the next call, and takes no allocation.
    const PointSpec& spec(const Target& target, const TypeInfo& type);

    /// In the units of to_number(); 0 for none.
    double threshold(const Target& target, ElementKind kind) const;

private:
    Parameters parameters_;
    const Master& master_;
    AddressIndex sources_;
    AddressIndex targets_;
    PointSpec spec_;
};

}  // namespace takt

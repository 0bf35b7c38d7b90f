#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "takt/station/master.hpp"
#include "takt/station/point_table.hpp"
#include "takt/station/slave.hpp"

namespace takt {

/// The monitor direction of a gateway. Its image is a table under the control centre's addresses, which the slaves
/// serve and programs can read.
class MonitorNode final : public TableBlock {
public:
    static constexpr std::string_view type_name = "MonitorNode";
    static constexpr std::string_view summary = "Passes what a master receives on to slaves, and keeps an image of it.";

    struct Handles {
        MasterHandle from;            ///< The master that receives the points.
        std::vector<SlaveHandle> to;  ///< The slave that passes them on, or a list of slaves.

        Handles() = default;
        Handles(MasterHandle from, SlaveHandle to) : from(from), to{to} {}
        Handles(MasterHandle from, std::vector<SlaveHandle> to) : from(from), to(std::move(to)) {}
        void declare(Fields& fields);
    };

    /// How one kind of point is treated.
    struct Treatment {
        bool pass = true;                      ///< Whether this kind passes at all.
        Priority priority = Priority::normal;  ///< Of its events, when they have to wait.
        bool time_tag = true;                  ///< Whether its events carry a time tag.
        bool interrogated = true;  ///< Whether interrogations include it; for counters, counter interrogations.
        bool unchanged = false;    ///< Whether a value that the station sends unasked passes even without a change.

        void declare(Fields& fields);
    };

    /// The treatment of each kind.
    struct Kinds {
        Treatment single_point;                                          ///< Types 1, 2 and 30.
        Treatment double_point;                                          ///< Types 3, 4 and 31.
        Treatment step_position;                                         ///< Types 5, 6 and 32.
        Treatment bit_string;                                            ///< Types 7, 8 and 33.
        Treatment normalized{.priority = Priority::low};                 ///< Types 9, 10, 21 and 34.
        Treatment scaled{.priority = Priority::low};                     ///< Types 11, 12 and 35.
        Treatment short_float{.priority = Priority::low};                ///< Types 13, 14 and 36.
        Treatment counter;                                               ///< Types 15, 16 and 37.
        Treatment protection{.interrogated = false, .unchanged = true};  ///< Types 17 to 19 and 38 to 40.
        Treatment packed_single_points{.time_tag = false};               ///< Type 20.

        void declare(Fields& fields);
    };

    /// A point of the list, or a run of them.
    struct Listed {
        Ioa from;                                   ///< The address in the field.
        std::optional<Ioa> to;                      ///< The address for the control centre; by default the same.
        std::uint32_t count = 1;                    ///< That many consecutive addresses.
        std::optional<CommonAddress> from_address;  ///< Its station, if the node takes several.
        std::optional<TypeId> type;                 ///< Puts it into the image from the start, as not topical.
        std::string name;                           ///< What wires and programs call it; this needs a type.
        std::optional<double> threshold;            ///< For a measurand, in place of the node's.
        std::vector<std::uint8_t> groups;           ///< Its interrogation or counter groups, besides the node's.

        void declare(Fields& fields);
    };

    struct Parameters {
        std::optional<CommonAddress> from_address;  ///< The station's common address; by default all pass.
        /// The common address for the control centre; by default the station's.
        std::optional<CommonAddress> to_address;
        Ioa first = 1;                      ///< The lowest address in the field that passes.
        Ioa last = AsduFormat{}.max_ioa();  ///< The highest.
        /// The most points in the image; by default 10,000 besides the listed ones.
        std::optional<std::uint32_t> max_points;
        double threshold = 0;              ///< Holds back smaller changes of measurands until they add up to it.
        std::vector<Listed> map;           ///< Points with an address, a threshold or a type of their own.
        bool listed_only = false;          ///< Whether only the points of the map pass.
        Kinds kinds;                       ///< How each kind of point is treated.
        bool interrogated = true;          ///< Whether the node answers interrogations at all.
        std::vector<std::uint8_t> groups;  ///< Interrogation groups that all its points belong to.
        std::vector<std::uint8_t> counter_groups;  ///< Groups that all its counters belong to.
        Duration background_scan{};                ///< Sends its points with this period, aligned to the clock.

        void declare(Fields& fields);
    };

    Output<std::int64_t> points;    ///< How many points the image has.
    Output<bool> new_point;         ///< On for one scan when the image has grown.
    Output<bool> full;              ///< A point has found no room in the image.
    Output<std::int64_t> received;  ///< Counts the values that the image has taken.
    Output<std::int64_t> rejected;  ///< Counts the values that found no room, or their address taken.
    static void declare(Ports& ports);

    MonitorNode(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~MonitorNode() override;

    void prepare() override;
    void input(const Scan& scan) override;
    void output(const Scan& scan) override;

private:
    class Forwarder;
    std::unique_ptr<Forwarder> forwarder_;
};

}  // namespace takt

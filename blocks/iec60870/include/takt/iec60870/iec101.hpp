#pragma once

#include <optional>

#include "takt/iec60870/ft12_block.hpp"
#include "takt/station/asdu_station.hpp"
#include "takt/station/master.hpp"
#include "takt/station/slave.hpp"

/// The blocks of IEC 60870-5-101. In a project file, the keys of `link`, `sizes` and `services` stand beside each
/// other.
namespace takt {

/// The field widths in octets, on which both ends must agree.
struct Iec101Sizes {
    std::uint8_t cot_size = 1;  ///< Of the cause; 2 adds the originator address.
    std::uint8_t ca_size = 1;   ///< Of the common address.
    std::uint8_t ioa_size = 2;  ///< Of an object's address.

    void declare(Fields& fields);

    // For Takt's own blocks only.
    detail::LinkProfile profile(const Ft12Parameters& link) const;
};

class Iec101Slave final : public Ft12Block<Slave> {
public:
    static constexpr std::string_view type_name = "Iec101Slave";
    static constexpr std::string_view summary = "Serves point tables over IEC 60870-5-101, unbalanced or balanced.";

    using Handles = OnSerialLine<Slave::Handles>;

    struct Parameters {
        Ft12Parameters link;  ///< The keys of the serial link.
        Iec101Sizes sizes;    ///< The widths of the fields of an ASDU.
        Services services;    ///< The keys that do not depend on the link.

        void declare(Fields& fields);
    };

    Iec101Slave(const BlockContext& context, const Handles& handles, const Parameters& parameters);
};

class Iec101Master final : public Ft12Block<Master> {
public:
    static constexpr std::string_view type_name = "Iec101Master";
    static constexpr std::string_view summary =
        "Reads and commands a station over IEC 60870-5-101, unbalanced or balanced.";

    using Handles = OnSerialLine<Master::Handles>;

    struct Parameters {
        Ft12Parameters link;  ///< The keys of the serial link.
        Iec101Sizes sizes;    ///< The widths of the fields of an ASDU.
        Services services;    ///< The keys that do not depend on the link.

        void declare(Fields& fields);
    };

    Iec101Master(const BlockContext& context, const Handles& handles, const Parameters& parameters);
};

class Iec101Transport final : public Ft12Block<AsduStation> {
public:
    static constexpr std::string_view type_name = "Iec101Transport";
    static constexpr std::string_view summary = "Carries a buffer's whole ASDUs over IEC 60870-5-101, in either role.";

    using Handles = OnSerialLine<AsduStation::Handles>;

    struct Parameters {
        Ft12Role role = Ft12Role::slave;  ///< Whether it is the controlling station's end, or the controlled one's.
        Ft12Parameters link;              ///< The keys of the serial link.
        Iec101Sizes sizes;                ///< The widths of the fields of an ASDU.

        void declare(Fields& fields);
    };

    Iec101Transport(const BlockContext& context, const Handles& handles, const Parameters& parameters);
};

}  // namespace takt

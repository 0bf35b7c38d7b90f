#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include <fmt/format.h>

namespace takt {

/// The type identifications of IEC 60870-5-101 and -104. Any other octet is a private or reserved type.
enum class TypeId : std::uint8_t {
    M_SP_NA_1 = 1,
    M_SP_TA_1 = 2,
    M_DP_NA_1 = 3,
    M_DP_TA_1 = 4,
    M_ST_NA_1 = 5,
    M_ST_TA_1 = 6,
    M_BO_NA_1 = 7,
    M_BO_TA_1 = 8,
    M_ME_NA_1 = 9,
    M_ME_TA_1 = 10,
    M_ME_NB_1 = 11,
    M_ME_TB_1 = 12,
    M_ME_NC_1 = 13,
    M_ME_TC_1 = 14,
    M_IT_NA_1 = 15,
    M_IT_TA_1 = 16,
    M_EP_TA_1 = 17,
    M_EP_TB_1 = 18,
    M_EP_TC_1 = 19,
    M_PS_NA_1 = 20,
    M_ME_ND_1 = 21,
    M_SP_TB_1 = 30,
    M_DP_TB_1 = 31,
    M_ST_TB_1 = 32,
    M_BO_TB_1 = 33,
    M_ME_TD_1 = 34,
    M_ME_TE_1 = 35,
    M_ME_TF_1 = 36,
    M_IT_TB_1 = 37,
    M_EP_TD_1 = 38,
    M_EP_TE_1 = 39,
    M_EP_TF_1 = 40,
    C_SC_NA_1 = 45,
    C_DC_NA_1 = 46,
    C_RC_NA_1 = 47,
    C_SE_NA_1 = 48,
    C_SE_NB_1 = 49,
    C_SE_NC_1 = 50,
    C_BO_NA_1 = 51,
    C_SC_TA_1 = 58,
    C_DC_TA_1 = 59,
    C_RC_TA_1 = 60,
    C_SE_TA_1 = 61,
    C_SE_TB_1 = 62,
    C_SE_TC_1 = 63,
    C_BO_TA_1 = 64,
    M_EI_NA_1 = 70,
    C_IC_NA_1 = 100,
    C_CI_NA_1 = 101,
    C_RD_NA_1 = 102,
    C_CS_NA_1 = 103,
    C_TS_NA_1 = 104,
    C_RP_NA_1 = 105,
    C_CD_NA_1 = 106,
    C_TS_TA_1 = 107,
    P_ME_NA_1 = 110,
    P_ME_NB_1 = 111,
    P_ME_NC_1 = 112,
    P_AC_NA_1 = 113,
    F_FR_NA_1 = 120,
    F_SR_NA_1 = 121,
    F_SC_NA_1 = 122,
    F_LS_NA_1 = 123,
    F_AF_NA_1 = 124,
    F_SG_NA_1 = 125,
    F_DR_TA_1 = 126,
    F_SC_NB_1 = 127,
};

/// Causes of transmission. Groups 1 to 16 follow `interrogated`, and groups 1 to 4 follow `counters_interrogated`.
enum class Cause : std::uint8_t {
    cyclic = 1,
    background = 2,
    spontaneous = 3,
    initialised = 4,
    request = 5,
    activation = 6,
    activation_confirmed = 7,
    deactivation = 8,
    deactivation_confirmed = 9,
    activation_terminated = 10,
    remote_command = 11,
    local_command = 12,
    file_transfer = 13,
    interrogated = 20,
    counters_interrogated = 37,
    unknown_type = 44,
    unknown_cause = 45,
    unknown_common_address = 46,
    unknown_address = 47,
};

// NOLINTBEGIN(clang-analyzer-optin.core.EnumCastOutOfRange): the groups have no enumerators.

/// The cause of the answers to an interrogation of group 1 to 16, or of the station (0).
constexpr Cause interrogated_group(unsigned group) { return static_cast<Cause>(20 + group); }

/// The cause of the answers to a counter interrogation of group 1 to 4, or of all counters (0).
constexpr Cause counters_interrogated_group(unsigned group) { return static_cast<Cause>(37 + group); }

// NOLINTEND(clang-analyzer-optin.core.EnumCastOutOfRange)

/// Causes 20 to 36.
constexpr bool answers_interrogation(Cause cause) {
    return cause >= Cause::interrogated && cause <= interrogated_group(16);
}

/// Causes 37 to 41.
constexpr bool answers_counter_interrogation(Cause cause) {
    return cause >= Cause::counters_interrogated && cause <= counters_interrogated_group(4);
}

/// What an object holds, apart from its address and time tag. Types that differ only in the tag share a kind.
enum class ElementKind : std::uint8_t {
    single_point,
    double_point,
    step_position,
    bit_string,
    normalized,
    scaled,
    short_float,
    counter,
    protection_event,
    protection_start,
    protection_output,
    packed_single_points,
    normalized_without_quality,

    single_command,
    double_command,
    step_command,
    normalized_set_point,
    scaled_set_point,
    short_float_set_point,
    bit_string_command,

    end_of_init,
    interrogation,
    counter_interrogation,
    read,
    clock_sync,
    test,
    reset_process,
    delay_acquisition,

    normalized_parameter,
    scaled_parameter,
    short_float_parameter,
    parameter_activation,

    file_ready,
    section_ready,
    file_call,
    last_section,
    file_ack,
    segment,
    directory,
    query_log,
};

/// The standard's groups of types: M_ (but for M_EI), C_ process commands, system information, P_ and F_.
enum class Category : std::uint8_t { monitor, command, system, parameter, file };

/// The formats of a time tag. Each value is its size in octets.
enum class TimeFormat : std::uint8_t { none = 0, cp24 = 3, cp32 = 4, cp56 = 7 };

/// What the standard says about one type.
struct TypeInfo {
    TypeId id{};                    ///< Its number.
    std::string_view name;          ///< Such as "M_SP_NA_1".
    ElementKind kind{};             ///< What its objects hold.
    Category category{};            ///< Which way it travels, and what for.
    TimeFormat time{};              ///< Of each object's tag.
    std::uint8_t element_size = 0;  ///< Octets of an object, with its time tag, without address or file segment.
    bool allows_sequence = false;   ///< The standard defines the type with SQ=1.
    TypeId untagged{};              ///< The same kind without a time tag; this type if there is none.
    TypeId tagged{};                ///< The same kind with a CP56 time tag; this type if there is none.
};

/// Null for a private or reserved type.
const TypeInfo* type_info(TypeId type) noexcept;

/// Every standard type, by rising number.
std::span<const TypeInfo> all_types() noexcept;

/// The standard type with this name (in either case) or decimal number.
std::optional<TypeId> find_type(std::string_view text) noexcept;

/// "M_SP_NA_1"; empty for a private or reserved type.
std::string_view name_of(TypeId type) noexcept;

/// "spontaneous", "interrogated_group_3"; empty for a private or reserved cause.
std::string_view name_of(Cause cause) noexcept;

}  // namespace takt

/// The name, or "type 136".
template <>
struct fmt::formatter<takt::TypeId> : formatter<string_view> {
    format_context::iterator format(takt::TypeId type, format_context& context) const;
};

/// The name, or "cause 50".
template <>
struct fmt::formatter<takt::Cause> : formatter<string_view> {
    format_context::iterator format(takt::Cause cause, format_context& context) const;
};

#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "takt/hal/parameter_component.hpp"
#include "takt/runtime/block.hpp"

namespace takt {

/// The port `error` shows each less 780, which for the first twelve is the ERR_CODE of Siemens' FB 24.
namespace errors {
inline constexpr ErrorCode set_not_stored{781, "set_not_stored"};      ///< The disk refuses the set.
inline constexpr ErrorCode set_too_large{782, "set_too_large"};        ///< The set is larger than `max_size`.
inline constexpr ErrorCode alarm_unreadable{783, "alarm_unreadable"};  ///< A PROFINET alarm could not be read.
inline constexpr ErrorCode request_invalid{784, "request_invalid"};    ///< The component asks for something impossible.
inline constexpr ErrorCode record_not_read{785, "record_not_read"};    ///< Reading from the component has failed.
inline constexpr ErrorCode wrong_segment{786, "wrong_segment"};        ///< A segment has the wrong number or size.
inline constexpr ErrorCode record_not_written{787, "record_not_written"};  ///< Writing to the component has failed.
inline constexpr ErrorCode set_damaged{788, "set_damaged"};                ///< The stored set is useless.
inline constexpr ErrorCode component_absent{789, "component_absent"};      ///< The component is not there.
inline constexpr ErrorCode set_unreadable{790, "set_unreadable"};  ///< The store could not be read at the start.
inline constexpr ErrorCode set_missing{791, "set_missing"};        ///< No set is stored.
/// The component's diagnosis or identity could not be read.
inline constexpr ErrorCode check_failed{792, "check_failed"};
/// The set is of another type, or other registers.
inline constexpr ErrorCode wrong_component{793, "wrong_component"};
/// What is read back differs from what was written.
inline constexpr ErrorCode restore_not_kept{794, "restore_not_kept"};
}  // namespace errors

/// What a block offers that gives access to a component, such as a fieldbus master's driver.
struct ComponentHandle {
    static constexpr std::string_view kind = "a component with parameters";

    hal::ParameterComponent* component = nullptr;  ///< Null while it is not bound.

    /// It is bound to no block.
    bool empty() const { return component == nullptr; }
};

/// Keeps the individual parameters of one component, under its own name, so that a replacement gets them back.
class ParameterServer final : public Block {
public:
    static constexpr std::string_view type_name = "ParameterServer";
    static constexpr std::string_view summary = "Stores a component's parameters, and restores them to a replacement.";

    struct Handles {
        ComponentHandle component;  ///< The component whose parameters it keeps.

        void declare(Fields& fields);
    };

    struct Parameters {
        ByteSize max_size = ByteSize::kibibytes(64);  ///< The largest set that it saves.
        Duration retry = 5s;  ///< The wait after a failed automatic transfer; it doubles up to an hour.

        void declare(Fields& fields);
    };

    Input<bool> save;                       ///< A rising edge saves the component's registers.
    Input<bool> restore;                    ///< A rising edge restores them.
    Input<bool> automatic{true};            ///< Saves a first set, and restores to a replacement, by itself.
    Output<bool> upload_active;             ///< It is saving.
    Output<bool> download_active;           ///< It is restoring.
    Output<bool> stored;                    ///< It has an intact set.
    Output<std::int64_t> error;             ///< The latest error; 0 after a transfer has succeeded.
    Output<std::int64_t> underlying_error;  ///< The driver's code for that error.
    Output<std::int64_t> saves;             ///< Counts completed saves.
    Output<std::int64_t> restores;          ///< Counts completed restores.
    static void declare(Ports& ports);

    ParameterServer(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~ParameterServer() override;

    void prepare() override;
    void start() override;
    void input(const Scan& scan) override;
    void program(const Scan& scan) override;
    void finish() override;

private:
    class Keeper;

    std::unique_ptr<Keeper> keeper_;
};

}  // namespace takt

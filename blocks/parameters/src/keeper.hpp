#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "takt/parameters/ipar.hpp"
#include "takt/parameters/parameter_server.hpp"
#include "takt/runtime/rising_edge.hpp"
#include "takt/storage/parameter_sets.hpp"

namespace takt {

/// The state machine of a ParameterServer: it decides when to save or restore, and runs one transfer at a time.
class ParameterServer::Keeper {
public:
    using Component = hal::ParameterComponent;

    Keeper(ParameterServer& server, Component& component, const Parameters& parameters);

    const Component& component() const { return component_; }

    /// The server's hooks.
    void prepare() const;
    void start();
    void input(const Scan& scan);
    void program(const Scan& scan);
    void finish() { slot_.finish(); }

private:
    enum class Job : std::uint8_t { check, save, restore };

    /// What it waits for.
    enum class Step : std::uint8_t { nothing, identity, record, pull, segment, write, read_back, same_identity, disk };

    void take_notification(Instant now);
    void take_message(ipar::Octets message);
    void identify(Job job);
    void identified(ipar::Octets identity);
    void decide();
    void begin(Job job);

    void begin_upload();
    void pull();
    void take_data(ipar::Octets data);
    void take_segment(ipar::Octets record);

    bool may_restore();
    void push();
    void written();
    void compare(ipar::Octets data);

    void advance(ipar::Octets octets);
    void confirm_identity(ipar::Octets identity);
    void store();
    void follow_disk();
    void succeed();
    void access_failed(const Component::Result& result);
    void fail(ErrorCode code, std::string_view what, hal::ComponentFault fault = {});
    void show_state();

    void read(Step step, std::uint32_t index, std::size_t size);
    void write(Step step, ipar::Octets octets);
    bool has_registers() const { return traits_.bus == Component::Bus::registers; }
    bool segmented() const { return size_ > request_.max_segment; }
    std::size_t segment_size() const { return std::min<std::size_t>(size_ - done_, request_.max_segment); }
    std::uint32_t segment_number() const;
    std::uint16_t record_index() const;

    ParameterServer& server_;
    Component& component_;
    Component::Traits traits_;
    Parameters parameters_;
    ParameterSlot& slot_;

    Job job_ = Job::check;
    Step step_ = Step::nothing;
    ipar::Request request_;
    std::optional<ipar::Request> standing_;  // what the PROFIBUS diagnosis still shows
    ParameterSet draft_;                     // the component at hand, and what has come of an upload
    std::vector<std::uint8_t> record_;
    std::size_t size_ = 0;
    std::size_t done_ = 0;

    RisingEdge save_rose_;
    RisingEdge restore_rose_;
    bool save_asked_ = false;
    bool restore_asked_ = false;
    bool check_due_ = false;
    bool restore_unfinished_ = false;
    Duration pause_{};  // before the next try by itself; 0 while nothing has failed
    Instant retry_at_ = Instant::min();
};

}  // namespace takt

#include "keeper.hpp"

#include <algorithm>
#include <iterator>
#include <utility>

#include "takt/runtime/runtime.hpp"

namespace takt {
namespace {

using ipar::SegmentHeader;
using Content = ParameterSlot::Content;

constexpr Duration longest_pause = 1h;

constexpr std::int64_t port_value(ErrorCode code) { return code.number - errors::set_not_stored.number + 1; }

bool is_identity_of(const ParameterSet& set, ipar::Octets type, ipar::Octets serial) {
    return std::ranges::equal(set.type, type) && std::ranges::equal(set.serial, serial);
}

}  // namespace

ParameterServer::Keeper::Keeper(ParameterServer& server, Component& component, const Parameters& parameters)
    : server_(server),
      component_(component),
      traits_(component.traits()),
      parameters_(parameters),
      slot_(ParameterSlot::make(server.runtime(), server.name(), static_cast<std::size_t>(parameters.max_size.bytes))) {
}

void ParameterServer::Keeper::prepare() const {
    if (traits_.size > parameters_.max_size.bytes)
        server_.refuse("max_size", fmt::format("the component's registers take {} bytes", traits_.size));
}

void ParameterServer::Keeper::start() {
    slot_.start();
    const std::size_t room = std::max(static_cast<std::size_t>(parameters_.max_size.bytes), slot_.set().data.size());
    draft_.reserve(room);
    record_.reserve(SegmentHeader::size + room);
    if (slot_.content() == Content::damaged)
        fail(errors::set_damaged, "the stored set is useless", {0, slot_.set().flaw()});
    show_state();
}

// A transfer that has begun goes on in STOP, so that no component is left with half of a set.
void ParameterServer::Keeper::input(const Scan& scan) {
    if (step_ == Step::nothing) return;
    if (step_ == Step::disk) {
        follow_disk();
    } else if (const Component::Result result = component_.result(scan.now);
               result.state == Component::Result::State::done) {
        advance(result.octets);
    } else if (result.state != Component::Result::State::busy) {
        access_failed(result);
    }
    show_state();
}

void ParameterServer::Keeper::program(const Scan& scan) {
    save_asked_ = save_rose_(server_.save.value()) || save_asked_;
    restore_asked_ = restore_rose_(server_.restore.value()) || restore_asked_;
    if (step_ != Step::nothing) return;
    // Asked for both, it restores first: the other order would lose the stored set.
    if (std::exchange(restore_asked_, false))
        identify(Job::restore);
    else if (std::exchange(save_asked_, false))
        identify(Job::save);
    else
        take_notification(scan.now);
    show_state();
}

void ParameterServer::Keeper::show_state() {
    server_.upload_active.set(step_ != Step::nothing && job_ == Job::save);
    server_.download_active.set(step_ != Step::nothing && job_ == Job::restore);
    server_.stored.set(slot_.content() == Content::set);
}

void ParameterServer::Keeper::take_notification(Instant now) {
    using Kind = Component::Notification::Kind;
    const Component::Notification notification = component_.notification(now);
    if (notification.kind == Kind::message) {
        take_message(notification.octets);
    } else if (notification.kind == Kind::unreadable) {
        job_ = Job::check;
        fail(traits_.bus == Component::Bus::profinet ? errors::alarm_unreadable : errors::check_failed,
             "cannot get the component's notification", notification.fault);
    } else if (notification.kind == Kind::maybe_replaced) {
        standing_.reset();
        check_due_ = true;
    }
    if (!has_registers() || !server_.automatic.value()) return;
    if (check_due_ || (retry_at_ != Instant::min() && now >= retry_at_)) {
        check_due_ = false;
        if (now >= retry_at_) retry_at_ = Instant::min();
        identify(Job::check);
    }
}

void ParameterServer::Keeper::take_message(ipar::Octets message) {
    using Kind = ipar::Decoded::Kind;
    const bool alarm = traits_.bus == Component::Bus::profinet;
    const ipar::Decoded decoded = alarm ? ipar::decode_alarm(message) : ipar::decode_diagnosis(message, traits_.slot);
    job_ = Job::check;
    if (decoded.kind == Kind::unrelated) {
        standing_.reset();
    } else if (decoded.kind == Kind::invalid) {
        fail(errors::request_invalid, "the component's request is invalid", {0, decoded.problem});
    } else if (decoded.kind == Kind::malformed) {
        fail(alarm ? errors::alarm_unreadable : errors::check_failed, "cannot read the component's notification",
             {0, decoded.problem});
    } else if (alarm || std::exchange(standing_, decoded.request) != decoded.request) {
        request_ = decoded.request;
        draft_.layout.clear();
        fmt::format_to(std::back_inserter(draft_.layout), "record {}", request_.index);
        draft_.type.assign(decoded.type.begin(), decoded.type.end());
        begin(request_.service == ipar::Service::save ? Job::save : Job::restore);
    }
}

void ParameterServer::Keeper::identify(Job job) {
    job_ = job;
    if (has_registers())
        read(Step::identity, Component::identity_record, traits_.type_size + traits_.serial_size);
    else
        fail(errors::request_invalid, "a component on a fieldbus begins its transfers itself");
}

void ParameterServer::Keeper::identified(ipar::Octets identity) {
    const ipar::Octets type = identity.first(traits_.type_size);
    const ipar::Octets serial = identity.subspan(traits_.type_size);
    // Another device need not wait for the pause that this one has earned.
    if (!is_identity_of(draft_, type, traits_.parameters_as_serial ? ipar::Octets(draft_.serial) : serial)) {
        pause_ = {};
        retry_at_ = Instant::min();
    }
    draft_.layout = traits_.layout;
    draft_.type.assign(type.begin(), type.end());
    draft_.serial.assign(serial.begin(), serial.end());
    const auto size = static_cast<std::uint32_t>(traits_.size);
    request_ = {.max_segment = size, .index = Component::parameter_record, .size = size};
    if (job_ == Job::check)
        decide();
    else
        begin(job_);
}

void ParameterServer::Keeper::decide() {
    step_ = Step::nothing;
    if (server_.error.value() == port_value(errors::check_failed)) {
        server_.error.set(0);
        server_.underlying_error.set(0);
        server_.log().info("the component answers again");
    }
    const bool known = slot_.content() == Content::set && is_identity_of(slot_.set(), draft_.type, draft_.serial);
    if (known && slot_.set().layout == draft_.layout && !restore_unfinished_) return;
    if (server_.runtime().mode() != Mode::run)
        check_due_ = true;
    else if (server_.runtime().scan().now >= retry_at_)
        begin(slot_.content() == Content::nothing ? Job::save : Job::restore);
}

void ParameterServer::Keeper::begin(Job job) {
    job_ = job;
    done_ = 0;
    if (job == Job::save) {
        begin_upload();
    } else if (may_restore()) {
        size_ = slot_.set().data.size();
        restore_unfinished_ = true;
        if (segmented())
            push();
        else
            write(Step::write, slot_.set().data);
    }
}

void ParameterServer::Keeper::begin_upload() {
    size_ = request_.size;
    draft_.data.clear();
    if (size_ > ParameterSet::max_size.bytes)
        fail(errors::request_invalid, "the component asks to save more than 1MiB");
    else if (size_ > parameters_.max_size.bytes)
        fail(errors::set_too_large, "the component's set is larger than max_size");
    else if (segmented())
        pull();
    else
        read(Step::record, record_index(), size_);
}

void ParameterServer::Keeper::pull() {
    const auto header = SegmentHeader{SegmentHeader::Function::pull, false, segment_number()}.encode();
    record_.assign(header.begin(), header.end());
    write(Step::pull, record_);
}

void ParameterServer::Keeper::take_segment(ipar::Octets record) {
    if (record.size() == SegmentHeader::size + segment_size()) {
        const SegmentHeader header = SegmentHeader::decode(record);
        if (header.function == SegmentHeader::Function::pull && header.number == segment_number()) {
            take_data(record.subspan(SegmentHeader::size));
            return;
        }
    }
    fail(errors::wrong_segment, "a segment has the wrong number or size");
}

void ParameterServer::Keeper::take_data(ipar::Octets data) {
    draft_.data.insert(draft_.data.end(), data.begin(), data.end());
    done_ += data.size();
    if (done_ < size_)
        pull();
    else if (has_registers())
        read(Step::same_identity, Component::identity_record, traits_.type_size + traits_.serial_size);
    else
        store();
}

bool ParameterServer::Keeper::may_restore() {
    const ParameterSet& set = slot_.set();
    const bool typed = has_registers() || (!set.type.empty() && !draft_.type.empty());
    if (slot_.content() == Content::unknown)
        fail(errors::set_unreadable, "the store could not be read at the start");
    else if (slot_.content() == Content::nothing)
        fail(errors::set_missing, "no set is stored");
    else if (slot_.content() == Content::damaged)
        fail(errors::set_damaged, "the stored set is useless", {0, set.flaw()});
    else if (typed && set.type != draft_.type)
        fail(errors::wrong_component, "the stored set is of another type of device");
    else if (set.layout != draft_.layout || (has_registers() && set.data.size() != traits_.size))
        fail(errors::wrong_component, "the stored set is of other registers or another record");
    else if (request_.size != 0 && set.data.size() > request_.size)
        fail(errors::request_invalid, "the component takes less than the stored set");
    else
        return true;
    return false;
}

void ParameterServer::Keeper::push() {
    const ipar::Octets data = ipar::Octets(slot_.set().data).subspan(done_, segment_size());
    const auto header =
        SegmentHeader{SegmentHeader::Function::push, done_ + data.size() < size_, segment_number()}.encode();
    record_.assign(header.begin(), header.end());
    record_.insert(record_.end(), data.begin(), data.end());
    write(Step::write, record_);
}

void ParameterServer::Keeper::compare(ipar::Octets data) {
    if (!std::ranges::equal(data, slot_.set().data)) {
        fail(errors::restore_not_kept, "what is read back differs from what was written");
        return;
    }
    take_data(data);
}

void ParameterServer::Keeper::advance(ipar::Octets octets) {
    const bool of_identity = step_ == Step::identity || step_ == Step::same_identity;
    if ((of_identity && octets.size() != traits_.type_size + traits_.serial_size) ||
        (step_ == Step::record && octets.size() != size_)) {
        fail(errors::record_not_read, "a record has the wrong size");
        return;
    }
    switch (step_) {
        case Step::identity:
            identified(octets);
            break;
        case Step::record:
            take_data(octets);
            break;
        case Step::pull:
            read(Step::segment, record_index(), SegmentHeader::size + segment_size());
            break;
        case Step::segment:
            take_segment(octets);
            break;
        case Step::write:
            written();
            break;
        case Step::read_back:
            compare(octets);
            break;
        case Step::same_identity:
            confirm_identity(octets);
            break;
        case Step::nothing:
        case Step::disk:
            break;
    }
}

void ParameterServer::Keeper::written() {
    if (has_registers()) {
        draft_.data.clear();
        read(Step::read_back, record_index(), size_);
        return;
    }
    done_ += segment_size();
    if (done_ < size_)
        push();
    else
        succeed();
}

/// A restore stores the new serial number only here, so one that broke off is tried again, even after a restart.
void ParameterServer::Keeper::confirm_identity(ipar::Octets identity) {
    const ipar::Octets type = identity.first(traits_.type_size);
    const ipar::Octets serial = identity.subspan(traits_.type_size);
    if (job_ == Job::restore && is_identity_of(slot_.set(), type, serial))
        succeed();
    else if (is_identity_of(draft_, type, serial))
        store();
    else
        fail(errors::wrong_component, "the device was changed during the transfer");
}

void ParameterServer::Keeper::store() {
    draft_.seal();
    slot_.put(draft_);
    restore_unfinished_ = false;
    step_ = Step::disk;
}

void ParameterServer::Keeper::follow_disk() {
    const ParameterSlot::Saving saving = slot_.saving();
    if (saving == ParameterSlot::Saving::done) succeed();
    if (saving == ParameterSlot::Saving::disk_failed)
        fail(errors::set_not_stored, "the disk refuses the set, which waits in memory");
}

void ParameterServer::Keeper::succeed() {
    Output<std::int64_t>& counter = job_ == Job::save ? server_.saves : server_.restores;
    counter.set(counter.value() + 1);
    restore_unfinished_ = false;
    server_.error.set(0);
    server_.underlying_error.set(0);
    step_ = Step::nothing;
    pause_ = {};
    retry_at_ = Instant::min();
    server_.log().info("{} {} bytes of parameters", job_ == Job::save ? "saved" : "restored", size_);
}

void ParameterServer::Keeper::access_failed(const Component::Result& result) {
    if (job_ == Job::check)
        fail(errors::check_failed, "cannot read the component's identity", result.fault);
    else if (result.state == Component::Result::State::absent)
        fail(errors::component_absent, "the component is not there", result.fault);
    else if (step_ == Step::write || step_ == Step::pull)
        fail(errors::record_not_written, "cannot write a record", result.fault);
    else
        fail(errors::record_not_read, "cannot read a record", result.fault);
}

void ParameterServer::Keeper::fail(ErrorCode code, std::string_view what, hal::ComponentFault fault) {
    constexpr std::array<std::string_view, 3> openings{"", "saving failed: ", "restoring failed: "};
    const std::int64_t number = port_value(code);
    const bool same_outage = code == errors::check_failed && server_.error.value() == number;
    if (!same_outage)
        server_.log().error(code, "{}{}{}{}", openings[static_cast<std::size_t>(job_)], what,
                            fault.text.empty() ? "" : ": ", fault.text);
    server_.error.set(number);
    server_.underlying_error.set(fault.code);
    step_ = Step::nothing;
    // Parameters are often in EEPROM, which endless tries would wear out.
    if (job_ != Job::check) {
        pause_ = std::clamp(2 * pause_, parameters_.retry, longest_pause);
        retry_at_ = server_.runtime().scan().now + pause_;
    } else if (code == errors::check_failed) {
        retry_at_ = std::max(retry_at_, server_.runtime().scan().now + parameters_.retry);
    }
}

void ParameterServer::Keeper::read(Step step, std::uint32_t index, std::size_t size) {
    step_ = step;
    component_.read_record(static_cast<std::uint16_t>(index), size);
}

void ParameterServer::Keeper::write(Step step, ipar::Octets octets) {
    step_ = step;
    component_.write_record(record_index(), octets);
}

std::uint32_t ParameterServer::Keeper::segment_number() const {
    return SegmentHeader::first_number + static_cast<std::uint32_t>(done_ / request_.max_segment);
}

std::uint16_t ParameterServer::Keeper::record_index() const {
    const bool load_region = traits_.bus == Component::Bus::profibus && segmented();
    return load_region ? SegmentHeader::profibus_index : static_cast<std::uint16_t>(request_.index);
}

}  // namespace takt

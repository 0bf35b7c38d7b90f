#include "takt/station/buffer_ctrl.hpp"

#include <algorithm>

#include "takt/runtime/load_error.hpp"
#include "takt/station/errors.hpp"
#include "takt/station/event_queue.hpp"
#include "takt/station/memory_queues.hpp"

namespace takt {
namespace {

/// Requests and their answers belong to one session.
bool may_be_kept(Cause cause) {
    constexpr auto first_private = static_cast<Cause>(48);
    return cause <= Cause::initialised || cause == Cause::remote_command || cause == Cause::local_command ||
           cause >= first_private;
}

}  // namespace

void BufferRules::declare(Fields& fields) {
    fields.add("policy", policy, "What gives way when the buffer is full and no measurand can.");
    fields.add("priorities", priorities, "Sends events by their points' priority, and in order only within each.");
    fields.add("keep", keep, "The causes of what is kept from one connection to the next.");
    for (const Cause cause : keep)
        if (!may_be_kept(cause))
            fields.refuse({"keep"}, fmt::format("{} belongs to one connection, and cannot be kept", cause));
}

bool BufferRules::keeps(Cause cause) const { return std::ranges::find(keep, cause) != keep.end(); }

bool detail::LossWatch::update(std::uint64_t lost, std::uint64_t size, Reporter& log) {
    const bool new_loss = lost != seen_;
    if (new_loss && !overflowing_) {
        before_overflow_ = seen_;
        log.error(errors::events_lost, "the buffer is full, and events are being lost");
    } else if (overflowing_ && !new_loss && size == 0) {
        log.warning(errors::events_lost, "the buffer has run empty; its overflow lost {} events",
                    lost - before_overflow_);
    }
    seen_ = lost;
    overflowing_ = new_loss || (overflowing_ && size != 0);
    return overflowing_;
}

void Buffer::declare(Ports& ports) {
    ports.add("fill", &Buffer::fill, "Events or ASDUs that are not yet acknowledged.");
    ports.add("lost", &Buffer::lost, "How many were lost for want of room.");
    ports.add("overflow", &Buffer::overflow, "On from a loss until the buffer has run empty.");
}

Buffer::Buffer(const BlockContext& context, BufferRules rules, std::size_t receive_capacity)
    : Block(context), rules_(std::move(rules)), received_(receive_capacity) {}

void Buffer::claim(Block& user, const AsduFormat& format, AsduDialect dialect) {
    if (user_)
        user.refuse("buffer", fmt::format("{} already serves {}; each needs its own", in_quotes(name()),
                                          in_quotes(user_->name())));
    user_ = &user;
    profile_ = {.format = format, .dialect = dialect};
}

void Buffer::wake_link() {
    if (link_) link_->wake();
}

bool Buffer::send(const Asdu& asdu, DataClass data_class) {
    const AsduOutline outline = profile_.outline(asdu.octets());
    if (!outline.fault.empty() || asdu.size() > format().max_size) {
        log().warning(errors::malformed_asdu, "an ASDU is not sent: {}",
                      outline.fault.empty() ? "it is too long for the link" : outline.fault);
        return false;
    }
    if (!open_ && !rules_.keeps(outline.cause)) return false;
    wake_link();
    if (user_) user_->wake();
    return asdus(data_class).push(asdu, outline.cause);
}

std::optional<Asdu> Buffer::receive() {
    if (received_.empty()) return std::nullopt;
    const Asdu asdu = received_.front();
    received_.pop();
    return asdu;
}

void Buffer::input(const Scan& /*scan*/) {
    const std::uint64_t size = events().size() + asdus(DataClass::one).size() + asdus(DataClass::two).size();
    const std::uint64_t losses = events().lost() + asdus(DataClass::one).lost() + asdus(DataClass::two).lost();
    fill.set(static_cast<std::int64_t>(size));
    lost.set(static_cast<std::int64_t>(losses));
    overflow.set(losses_.update(losses, size, log()));
}

void BufferCtrl::Parameters::declare(Fields& fields) {
    fields.add("capacity", capacity, "How many events may wait.", {1, 5e7, "events"});
    fields.add("asdus", asdus, "The length of each queue of the low-level interface.", {1, 1e6, "ASDUs"});
    rules.declare(fields);
}

struct BufferCtrl::Queues {
    explicit Queues(const Parameters& parameters)
        : events(parameters.capacity, parameters.rules),
          class_1(parameters.asdus, parameters.rules),
          class_2(parameters.asdus, parameters.rules) {}

    MemoryEventQueue events;
    MemoryAsduQueue class_1;
    MemoryAsduQueue class_2;
};

BufferCtrl::BufferCtrl(const BlockContext& context, const Parameters& parameters)
    : Buffer(context, parameters.rules, parameters.asdus), queues_(std::make_unique<Queues>(parameters)) {}

BufferCtrl::~BufferCtrl() = default;

EventQueue& BufferCtrl::events() { return queues_->events; }

AsduQueue& BufferCtrl::asdus(DataClass data_class) {
    return data_class == DataClass::one ? queues_->class_1 : queues_->class_2;
}

}  // namespace takt

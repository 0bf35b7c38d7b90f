#include "takt/storage/file_buffer_ctrl.hpp"

#include "stored_queues.hpp"
#include "takt/storage/errors.hpp"

namespace takt {
namespace storage {
namespace {

constexpr std::size_t most_asdus_in_flight = 1024;

bool packs_with(const Event& a, const Event& b) {
    return a.type == b.type && a.ca == b.ca && a.cause == b.cause && a.originator == b.originator;
}

/// An ASDU may have been stored by a project with other field widths. Empty if it cannot be sent with these.
Asdu in_format(const WholeAsdu& whole, const AsduFormat& format) {
    AsduFormat stored = whole.format;
    stored.max_size = format.max_size;
    if (stored == format) return whole.asdu.size() <= format.max_size ? whole.asdu : Asdu();
    const AsduView view = AsduView::parse(whole.asdu.octets(), stored);
    Asdu asdu;
    AsduWriter writer(asdu, format, view.header(), view.addressing());
    for (const InformationObject& object : view)
        if (!writer.add(object)) return {};
    return view.empty() ? Asdu() : asdu;
}

}  // namespace

void StoredEventQueue::prepare(const LinkProfile& link, std::size_t measurands) {
    format_ = link.format;
    packed_ = Ring<Packed>(link.window);
    measurands_ = measurands;
    spool_.reserve(measurands);
}

void StoredEventQueue::push(const Event& event) {
    spool_.push(event, event.lane.index);
    store_.stir();
}

bool StoredEventQueue::sent_before(Lane lane, EventMark mark) const {
    for (std::size_t index = sent_; index < packed_.size(); ++index)
        if (packed_[index].lane == lane.index && packed_[index].first < mark) return false;
    return spool_.next(lane.index) >= mark;
}

/// The lane whose turn it is, and the mark at which it must give way. All wait for one whose events are being read.
std::optional<StoredEventQueue::Choice> StoredEventQueue::choose(const Barriers& barriers) const {
    const std::size_t rivals = rules_.priorities ? 2 : Lane::count;
    for (std::size_t begin = 0; begin < Lane::count; begin += rivals) {
        std::size_t best = begin;
        EventMark second = no_barrier;
        for (std::size_t lane = begin + 1; lane < begin + rivals; ++lane) {
            second = std::min(second, std::max(spool_.next(lane), spool_.next(best)));
            if (spool_.next(lane) < spool_.next(best)) best = lane;
        }
        if (spool_.next(best) >= barriers[best]) continue;
        if (spool_.head(best).empty() || second == spool_.next(best)) return std::nullopt;
        return Choice{static_cast<std::uint8_t>(best), std::min(second, barriers[best])};
    }
    return std::nullopt;
}

bool StoredEventQueue::can_pack(const Barriers& barriers) const {
    return sent_ < packed_.size() || (!packed_.full() && choose(barriers));
}

bool StoredEventQueue::pack(const Barriers& barriers, Asdu& asdu) {
    if (sent_ < packed_.size()) {
        asdu = packed_[sent_++].asdu;
        return true;
    }
    const auto choice = packed_.full() ? std::nullopt : choose(barriers);
    if (!choice) return false;
    store_.stir();
    auto& head = spool_.head(choice->lane);
    const EventSpool::Entry first = head.front();
    const Event& event = first.item;
    AsduWriter writer(asdu, format_,
                      {.type = event.type, .cause = event.cause, .originator = event.originator, .ca = event.ca});
    while (!head.empty() && head.front().mark < choice->end && packs_with(head.front().item, event) &&
           writer.add(head.front().item.object))
        head.pop();
    if (writer.empty()) {  // it was stored by a project with wider addresses
        head.pop();
        spool_.count_loss();
        return false;
    }
    packed_.push({asdu, first.mark, static_cast<std::uint8_t>(writer.size()), choice->lane, event.cause});
    in_flight_ += writer.size();
    ++sent_;
    return true;
}

void StoredEventQueue::acknowledge() {
    in_flight_ -= packed_.front().events;
    packed_.pop();
    --sent_;
    store_.stir();
}

template <class Unwanted>
void StoredEventQueue::drop_unsent(const Unwanted& unwanted) {
    std::size_t index = 0;
    packed_.erase_if([&](const Packed& packed) {
        if (index++ < sent_ || !unwanted(packed.cause)) return false;
        in_flight_ -= packed.events;
        return true;
    });
    store_.stir();
}

void StoredEventQueue::rewind() {
    sent_ = 0;
    drop_unsent([&](Cause cause) { return !rules_.keeps(cause); });
    spool_.end_session();
}

void StoredEventQueue::discard() {
    drop_unsent([](Cause /*cause*/) { return true; });
    spool_.discard();
}

void StoredEventQueue::hurry() {
    hurried_ = true;
    store_.stir();
}

StoredEventQueue::EventSpool::Exchanged StoredEventQueue::exchange() {
    Barriers first;
    first.fill(no_barrier);
    for (std::size_t index = packed_.size(); index-- > 0;) first[packed_[index].lane] = packed_[index].first;
    return spool_.exchange(first);
}

StoredAsduQueue::StoredAsduQueue(Store& store, const Buffer& buffer, AsduSpool& spool, DataClass data_class)
    : store_(store),
      buffer_(buffer),
      spool_(spool),
      lane_(static_cast<std::size_t>(data_class)),
      flight_(most_asdus_in_flight) {}

bool StoredAsduQueue::push(const Asdu& asdu, Cause cause) {
    store_.stir();
    return spool_.push({asdu, buffer_.format(), cause}, lane_);
}

bool StoredAsduQueue::has_unsent() const {
    return sent_ < flight_.size() || (!flight_.full() && !spool_.head(lane_).empty());
}

bool StoredAsduQueue::next(Asdu& asdu) {
    for (auto& head = spool_.head(lane_); sent_ == flight_.size() && has_unsent(); head.pop()) {
        store_.stir();
        head.front().item.asdu = in_format(head.front().item, buffer_.format());
        if (head.front().item.asdu.empty())
            spool_.count_loss();
        else
            flight_.push(head.front());
    }
    if (sent_ == flight_.size()) return false;
    asdu = flight_[sent_++].item.asdu;
    return true;
}

void StoredAsduQueue::acknowledge() {
    flight_.pop();
    --sent_;
    store_.stir();
}

void StoredAsduQueue::rewind() {
    sent_ = 0;
    flight_.erase_if([&](const AsduSpool::Entry& entry) { return !buffer_.rules().keeps(entry.item.cause); });
    spool_.end_session();
    store_.stir();
}

/// Joins the two halves of a FileBufferCtrl.
class StoredBuffer final : public Tenant {
public:
    StoredBuffer(FileBufferCtrl& block, Store& store, const FileBufferCtrl::Parameters& parameters)
        : block_(block),
          batch_time_(parameters.durable_within / 2),  // the other half is the disk's
          backlog_(block.name(), Shares::of(parameters.max_size).event_pages, parameters.rules),
          events_(store, parameters.rules,
                  {std::clamp<std::size_t>(backlog_.capacity() / 8, 32, 8192), 16'384, parameters.capacity}),
          asdus_(Lane::count, parameters.rules,
                 {std::clamp<std::size_t>(backlog_.capacity() / 80, 4, 512), 512, parameters.asdus}),
          class1_(store, block, asdus_, DataClass::one),
          class2_(store, block, asdus_, DataClass::two) {}

    EventQueue& events() { return events_; }
    AsduQueue& asdus(DataClass data_class) { return data_class == DataClass::one ? class1_ : class2_; }

    /// Counted from this start. A buffer carries either events or ASDUs.
    std::uint64_t queued() { return events_.mark() + asdus_.mark() - base(); }
    std::uint64_t durable() { return events_.spool().durable() + asdus_.durable() - base(); }

    void open(StoreFile& file) override {
        if (!backlog_.reserve(events_.measurands()))
            block_.log().warning(errors::buffer_too_small,
                                 "max_size is too small to be sure of keeping the newest value of {} measurands",
                                 events_.measurands());
        backlog_.open(file);
        events_.spool().open(backlog_, block_.runtime().platform(), block_.name() + ", events");
        asdus_.open(backlog_, block_.runtime().platform(), block_.name() + ", ASDUs");
    }

    std::uint64_t found() const override {
        std::uint64_t count = 0;
        for (std::size_t lane = 0; lane < lane_count; ++lane) count += backlog_.extent(lane).count;
        return count;
    }

    bool exchange() override {
        const auto events = events_.exchange();
        const auto asdus = asdus_.exchange({class1_.first_in_flight(), class2_.first_in_flight()});
        if (events.for_link || asdus.for_link) block_.wake_link();
        const bool hurry = events_.take_hurry();
        if (hurry) hurried_ = true;
        return events.for_worker || asdus.for_worker || hurry;
    }

    std::optional<Duration> collect(StoreFile& file) override {
        const bool hurried = hurried_.exchange(false);  // first, so that what it is meant for is drained
        events_.spool().drain(backlog_, file);
        asdus_.drain(backlog_, file);
        backlog_.trim(file);
        events_.spool().answer(backlog_, file);
        asdus_.answer(backlog_, file);
        if (settle()) return std::nullopt;
        return hurried ? Duration{} : batch_time_;
    }

    bool write(hal::Database& database, std::ptrdiff_t& pages) override { return backlog_.write(database, pages); }
    void replaced() override { backlog_.replaced(); }

    void committed() override {
        backlog_.committed();
        settle();
    }

private:
    EventMark base() { return events_.spool().base() + asdus_.base(); }

    bool settle() {
        if (backlog_.dirty()) return false;
        events_.spool().settle();
        asdus_.settle();
        return true;
    }

    FileBufferCtrl& block_;
    Duration batch_time_;
    Backlog backlog_;
    StoredEventQueue events_;
    AsduSpool asdus_;
    StoredAsduQueue class1_;
    StoredAsduQueue class2_;
    std::atomic<bool> hurried_ = false;
};

}  // namespace storage

void FileBufferCtrl::Parameters::declare(Fields& fields) {
    fields.add("max_size", max_size, "Its share of the state folder.",
               {ByteSize::kibibytes(64), ByteSize::mebibytes(16'384)});
    fields.add("durable_within", durable_within, "How soon an event is safe; half of it is left to the disk.",
               {0s, 1h});
    fields.add("capacity", capacity, "How many events may wait in memory for a slow disk.", {1, 5e7, "events"});
    fields.add("asdus", asdus, "How many whole ASDUs may wait in memory, to be stored or to be received.",
               {1, 1e6, "ASDUs"});
    rules.declare(fields);
}

void FileBufferCtrl::declare(Ports& ports) {
    Buffer::declare(ports);
    ports.add("queued", &FileBufferCtrl::queued, "Counts the events or ASDUs that it has taken since the start.");
    ports.add("durable", &FileBufferCtrl::durable,
              "How many of the queued ones, from the first on, need memory no longer.");
    ports.add("disk_failed", &FileBufferCtrl::disk_failed, "The disk refuses writes, and events wait in memory.");
}

FileBufferCtrl::FileBufferCtrl(const BlockContext& context, const Parameters& parameters)
    : Buffer(context, parameters.rules, parameters.asdus),
      store_(runtime().shared<storage::Store>()),
      stored_(store_.lodge<storage::StoredBuffer>(*this, store_, parameters)) {
    store_.add_buffer(name(), storage::Shares::of(parameters.max_size));
}

void FileBufferCtrl::prepare() {
    if (name().size() > storage::Backlog::longest_name)
        refuse("name", fmt::format("a stored buffer's name has at most {} bytes", storage::Backlog::longest_name));
}

EventQueue& FileBufferCtrl::events() { return stored_.events(); }
AsduQueue& FileBufferCtrl::asdus(DataClass data_class) { return stored_.asdus(data_class); }
void FileBufferCtrl::start() { store_.start(); }
void FileBufferCtrl::finish() { store_.finish(); }

void FileBufferCtrl::input(const Scan& scan) {
    Buffer::input(scan);
    queued.set(static_cast<std::int64_t>(stored_.queued()));
    durable.set(static_cast<std::int64_t>(stored_.durable()));
    disk_failed.set(store_.failed());
}

}  // namespace takt

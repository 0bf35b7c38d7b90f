#include "iec103/fetch.hpp"

#include <algorithm>

namespace takt {

void DisturbanceRecords::declare(Fields& fields) {
    fields.add("fetch", fetch, "Whether records are fetched. The relay may delete one that has been.");
    fields.add("folder", folder, "Where they are saved; by default \"records\" in the state folder.");
    fields.add("max_file_size", max_file_size, "The largest file. A larger record stays in the relay.",
               {ByteSize::kibibytes(1), ByteSize::mebibytes(64)});
    fields.add("max_folder_size", max_folder_size, "Records stay in the relay while the folder is this full.");
    fields.add("classic", classic, "Also writes a .cfg and a .dat file, into the folder \"classic\" within.");
    fields.add("frequency", frequency, "The rated frequency, which a relay does not tell.", {1, 1000, "Hz"});
    fields.add("reference_factor", reference_factor,
               "How a channel's reference factor turns a sample into the secondary value.");
    fields.add("timeout", timeout, "How long a transfer may stand still.", {1ms, 1h});
    fields.add("retry", retry, "The wait after a failure; it doubles up to six times.", {1ms, 24h});
}

namespace iec103 {
namespace {

constexpr std::size_t most_channels = 255;
constexpr std::size_t most_changes = 8192;
constexpr Duration disk_poll = 10ms;

/// With its comma, a sample seldom takes less in a file.
constexpr std::size_t bytes_per_sample = 4;

}  // namespace

Fetch::Fetch(Iec103Master& master, std::uint8_t address, const Iec103Master::Parameters& parameters)
    : master_(master),
      address_(address),
      zone_(parameters.time_zone),
      archive_(master.runtime().shared<Archive>()),
      job_(archive_.add_job()),
      saves_(master.runtime().platform(), master.name(), "records") {
    job_.station = master.name();
    job_.settings = parameters.records;
}

void Fetch::start() {
    DisturbanceRecords& settings = job_.settings;
    if (!settings.fetch) return;
    if (settings.folder.empty()) settings.folder = master_.runtime().state_folder().text + "/records";
    record().channels.reserve(most_channels);
    record().changes.reserve(most_changes);
    record().samples.reserve(static_cast<std::size_t>(settings.max_file_size.bytes / bytes_per_sample));
    if (!saves_.replaying()) archive_.start();
}

void Fetch::request_list(std::uint8_t fun) {
    master_.send(encode({Type::order, Cause::disturbance, address_, fun}, Order{.step = Step::request_list}));
}

void Fetch::send(Step step, std::uint8_t channel) {
    const Type type = step >= Step::record_good ? Type::acknowledgement : Type::order;
    master_.send(encode({type, Cause::disturbance, address_, fun_},
                        Order{.step = step, .fault = current_.fault, .channel = channel}));
}

void Fetch::received(const Telegram& telegram, const Scan& scan) {
    if (!job_.settings.fetch) return;
    now_ = scan.now;
    if (const auto* list = telegram.as<RecordList>()) {
        fun_ = telegram.header.fun;
        take(*list);
    }
    if (const auto* head = telegram.as<RecordReady>()) take(*head, scan);
    if (const auto* ready = telegram.as<TagsReady>()) take(*ready);
    if (const auto* tags = telegram.as<Tags>()) take(*tags);
    if (const auto* channel = telegram.as<ChannelReady>()) take(*channel);
    if (const auto* values = telegram.as<Values>()) take(*values);
    if (const auto* end = telegram.as<Order>(); end && telegram.header.type == Type::end_of_transfer) take(*end);
}

Fetch::Listed* Fetch::find(const RecordEntry& entry) {
    for (Listed& listed : listed_)
        if (listed.entry.fault == entry.fault && listed.entry.time == entry.time) return &listed;
    return nullptr;
}

void Fetch::take(const RecordList& list) {
    List<Listed, 24> fresh;
    for (const RecordEntry& entry : list.records) {
        // One that is in transfer to someone else, or to an earlier run of this master, gets time to become free.
        const bool busy = (entry.status & RecordEntry::in_transfer) != 0;
        const Listed* known = find(entry);
        fresh.push_back(known ? *known : Listed{entry, busy ? now_ + job_.settings.retry : now_});
    }
    listed_ = fresh;
}

/// What comes outside a transfer is the tail of one that was aborted.
bool Fetch::expects(Stage stage, std::uint16_t fault) {
    if (stage_ == Stage::idle || stage_ >= Stage::saving || fault != current_.fault) return false;
    deadline_ = now_ + job_.settings.timeout;
    if (stage_ == stage) return true;
    if (stage_ != Stage::selected) abort("its parts come out of order");
    return false;
}

void Fetch::take(const RecordReady& head, const Scan& scan) {
    if (!expects(Stage::selected, head.fault)) return;
    if (head.interval == 0 || head.samples == 0) {
        abort("it has no samples, or no interval between them");
        return;
    }
    if (std::size_t{head.channels} * head.samples > record().samples.capacity()) {
        abort("it is larger than max_file_size");
        settle();
        return;
    }
    record().relay = master_.identification().value_or(Identification{});
    record().address = address_;
    record().status = static_cast<std::uint8_t>(current_.status & ~unsigned{RecordEntry::in_transfer});
    record().head = head;
    // A record may be days old. Only its entry in the list has a date.
    const TimeTag trigger = zone_.to_utc(current_.time, scan.wall_time);
    record().head.time = zone_.to_utc(head.time, trigger.to_wall_time().value_or(scan.wall_time));
    record().trigger = trigger.well_formed() ? trigger : record().head.time;
    record().channels.clear();
    record().samples.clear();
    record().changes.clear();
    stage_ = Stage::between;
    send(Step::request_record);
}

void Fetch::take(const TagsReady& ready) {
    if (!expects(Stage::between, ready.fault)) return;
    stage_ = Stage::tags;
    send(Step::request_tags);
}

void Fetch::take(const Tags& tags) {
    if (!expects(Stage::tags, tags.fault)) return;
    if (record().changes.size() + tags.tags.size() > most_changes) {
        abort("it has too many tags");
        return;
    }
    for (const Tag& tag : tags.tags) record().changes.push_back({tags.position, tag});
}

void Fetch::take(const ChannelReady& channel) {
    if (!expects(Stage::between, channel.fault)) return;
    if (record().channels.size() == record().head.channels ||
        std::ranges::count(record().channels, channel.channel, &ChannelReady::channel) != 0) {
        abort("it has more channels than announced, or one twice");
        return;
    }
    record().channels.push_back(channel);
    stage_ = Stage::channel;
    send(Step::request_channel, channel.channel);
}

void Fetch::take(const Values& values) {
    if (!expects(Stage::channel, values.fault)) return;
    std::vector<std::int16_t>& samples = record().samples;
    const std::size_t have = samples.size() - ((record().channels.size() - 1) * record().head.samples);
    if (values.channel != record().channels.back().channel || values.first != have ||
        have + values.samples.size() > record().head.samples)
        abort("its samples do not follow on from each other");
    else
        samples.insert(samples.end(), values.samples.begin(), values.samples.end());
}

bool Fetch::channel_is_whole() { return record().samples.size() == record().channels.size() * record().head.samples; }

void Fetch::take(const Order& end) {
    constexpr std::string_view by_relay = "the relay has aborted it";
    switch (end.step) {
        case Step::tags_ended:
            if (!expects(Stage::tags, end.fault)) return;
            stage_ = Stage::between;
            send(Step::tags_good);
            return;
        case Step::channel_ended:
            if (!expects(Stage::channel, end.fault)) return;
            stage_ = Stage::between;
            send(channel_is_whole() ? Step::channel_good : Step::channel_bad, record().channels.back().channel);
            if (!channel_is_whole()) abort("a channel has fewer samples than announced");
            return;
        case Step::record_ended:
            if (expects(Stage::between, end.fault)) end_record();
            return;
        case Step::tags_aborted_by_relay:
        case Step::channel_aborted_by_relay:
            if (!expects(stage_, end.fault)) return;
            send(end.step == Step::tags_aborted_by_relay ? Step::tags_bad : Step::channel_bad, end.channel);
            abort(by_relay);
            return;
        case Step::record_aborted_by_relay:
            if (!expects(stage_, end.fault)) return;
            send(Step::record_bad);
            fail(by_relay);
            return;
        default:
            return;
    }
}

void Fetch::end_record() {
    if (record().channels.size() != record().head.channels) {
        send(Step::record_bad);
        fail("it has fewer channels than announced");
        return;
    }
    stage_ = Stage::saving;
    saves_.output("save the record of fault", record().head.fault);
    archive_.save(job_);
}

void Fetch::abort(std::string_view reason) {
    send(Step::abort_record);
    fail(reason);
}

void Fetch::fail(std::string_view reason) {
    master_.log().warning(errors::record_failed, "the record of fault {} is not fetched: {}", current_.fault, reason);
    stage_ = Stage::idle;
    postpone();
}

void Fetch::postpone() {
    if (Listed* listed = find(current_))
        listed->due = now_ + job_.settings.retry * (1U << std::min(listed->failures++, 6U));
}

void Fetch::settle() {
    if (Listed* listed = find(current_)) listed->due = Instant::max();
}

void Fetch::session_closed() {
    if (stage_ >= Stage::saving)
        stage_ = Stage::orphaned;
    else if (stage_ != Stage::idle)
        fail("the link is lost");
}

Instant Fetch::advance(Instant now) {
    now_ = now;
    if (stage_ >= Stage::saving) {
        if (is_saving()) return now + disk_poll;
        finish_saving();
    }
    if (stage_ != Stage::idle && now >= deadline_) abort("the relay does not go on");
    return stage_ == Stage::idle ? select_next() : deadline_;
}

bool Fetch::is_saving() {
    Archive::State state = job_.state;
    return !saves_.item(state != Archive::State::saving, [&](hal::Coder& coder) {
        coder.number(state, Archive::State::failed);
        coder.text(job_.outcome);
        job_.state = state;
    });
}

/// A record that could not be acknowledged is fetched again, and the archive then finds its file.
void Fetch::finish_saving() {
    const bool awaited = std::exchange(stage_, Stage::idle) == Stage::saving && master_.in_session();
    const Archive::State state = job_.state;
    if (awaited) send(state == Archive::State::saved ? Step::record_good : Step::record_bad);
    if (state == Archive::State::saved) {
        master_.log().info("the record of fault {} is saved as {}", current_.fault, job_.outcome);
        saved_ += awaited ? 1 : 0;
    } else {
        master_.log().error(errors::record_not_saved, "the record of fault {} is not saved, and stays in the relay: {}",
                            current_.fault, job_.outcome);
    }
    if (state == Archive::State::failed)
        postpone();
    else if (awaited || state == Archive::State::too_large)
        settle();
}

Instant Fetch::select_next() {
    if (listed_.empty() || !master_.in_session()) return Instant::max();
    const Listed& next = *std::ranges::min_element(listed_, {}, &Listed::due);
    if (next.due > now_) return next.due;
    current_ = next.entry;
    stage_ = Stage::selected;
    deadline_ = now_ + job_.settings.timeout;
    send(Step::select_record);
    return deadline_;
}

}  // namespace iec103
}  // namespace takt

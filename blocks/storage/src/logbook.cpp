#include "logbook.hpp"

#include "takt/hal/tape.hpp"
#include "takt/storage/diagnostic_log.hpp"

namespace takt {
namespace storage {
namespace {

constexpr Duration batch_time = 50ms;
constexpr std::size_t longest_name = 128;
constexpr std::size_t longest_text = std::tuple_size_v<decltype(Diagnostic::characters)>;

/// Room in the file for an entry whose texts have that many octets. Long rows leave pages half empty.
std::size_t cost_of(std::size_t size) { return size < 200 ? (size + 32) * 4 / 3 : (size + 32) * 2; }

std::string_view text_of(Octets octets) { return {reinterpret_cast<const char*>(octets.data()), octets.size()}; }

std::string_view status_of(const AsduHeader& header, std::string_view remark) {
    if (header.cause == Cause::activation_terminated) return header.negative ? "failed" : "terminated";
    if (header.cause == Cause::activation || header.cause == Cause::deactivation)
        return remark.empty() ? "received" : "dropped";
    if (header.negative) return "refused";
    const bool confirms = header.cause == Cause::activation_confirmed || header.cause == Cause::deactivation_confirmed;
    return confirms ? "confirmed" : "received";
}

/// Whether an entry shows that something was operated. Any peer can cause the others, as often as it likes.
bool has_run(std::string_view status, Octets command) {
    if (command.empty() || (status != "confirmed" && status != "terminated" && status != "failed")) return false;
    Event event;
    decode(command, event);
    return event.cause != Cause::deactivation_confirmed && !event.object.is_select();
}

}  // namespace

Logbook::Logbook(Runtime& runtime, Store& store)
    : runtime_(runtime),
      store_(store),
      lines_("log", ByteSize::kibibytes(64).bytes, 1),
      commands_("commands", ByteSize::kibibytes(512).bytes, 2) {
    runtime.diagnostics().subscribe(*this);
}

Logbook::~Logbook() { runtime_.diagnostics().unsubscribe(*this); }

void Logbook::set_size(ByteSize size) { room_ = static_cast<std::size_t>(size.bytes / 2); }

void Logbook::observe(const Diagnostic& diagnostic) {
    constexpr std::array<std::string_view, 4> names{"trace", "info", "warning", "error"};
    if (diagnostic.severity == Severity::trace) return;
    post(lines_, {.time = diagnostic.time,
                  .source = diagnostic.source,
                  .status = names[static_cast<std::size_t>(diagnostic.severity)],
                  .code = diagnostic.code.number,
                  .text = diagnostic.text()});
}

void Logbook::note(const Slave& slave, const AsduView& asdu, std::string_view remark) {
    const AsduHeader& header = asdu.header();
    const EventOctets command = encode(Event{asdu.front(), header.ca, header.type, header.cause, header.originator});
    const Entry entry{.time = runtime_.scan().wall_time,
                      .source = slave.name(),
                      .status = status_of(header, remark),
                      .peer = slave.peer(),
                      .command = command.written(),
                      .text = remark};
    post(commands_, entry, has_run(entry.status, entry.command) ? 0 : commands_.queue.capacity() / 4);
}

Logbook::EntryOctets Logbook::pack(const Entry& entry) {
    const auto milliseconds = std::chrono::floor<std::chrono::milliseconds>(entry.time.time_since_epoch());
    EntryOctets writer;
    writer.number<2>(entry.code);
    writer.number<8>(static_cast<std::uint64_t>(milliseconds.count()));
    writer.counted(entry.source.substr(0, longest_name));
    writer.counted(entry.status);
    writer.counted(entry.peer.substr(0, longest_name));
    writer.counted(entry.command);
    writer.counted(entry.text.substr(0, longest_text));
    return writer;
}

Logbook::Entry Logbook::unpack(Octets octets) {
    Reader reader(octets);
    Entry entry;
    entry.code = reader.number<std::uint16_t>();
    entry.time = WallTime(std::chrono::milliseconds(reader.number<std::int64_t>()));
    entry.source = text_of(reader.counted());
    entry.status = text_of(reader.counted());
    entry.peer = text_of(reader.counted());
    entry.command = reader.counted();
    entry.text = text_of(reader.counted());
    return entry;
}

void Logbook::post(Book& book, const Entry& entry, std::size_t spare) {
    Writer<sizeof(EntryOctets)> framed;
    framed.counted(pack(entry).written());
    if (book.queue.capacity() - book.queue.size() >= framed.written().size() + spare)
        std::ignore = book.queue.push_some(framed.written());
    else
        ++book.dropped;
    news_ = true;
    store_.stir_aside();
}

void Logbook::open(StoreFile& /*file*/) {}

std::optional<Duration> Logbook::collect(StoreFile& /*file*/) {
    // At the start and the end this runs on the scan thread, where a replay leaves it out. So it bypasses a recording.
    const hal::Tape* tape = hal::Tape::of(runtime_.platform());
    const WallTime now = tape ? tape->machine()->wall_time() : runtime_.platform().wall_time();
    const bool lines = lines_.collect(room_, now);
    return commands_.collect(room_, now) || lines ? std::optional(batch_time) : std::nullopt;
}

bool Logbook::write(hal::Database& database, std::ptrdiff_t& pages) {
    const bool commands = commands_.write(database, room_, pages);
    return lines_.write(database, room_, pages) && commands;
}

void Logbook::committed() {
    lines_.committed();
    commands_.committed();
}

Logbook::Section& Logbook::Book::section_of(std::string_view status, Octets command) {
    return has_run(status, command) ? sections.back() : sections.front();
}

/// The sections share a table, whose rows are in the order of their arrival.
Logbook::Section* Logbook::Book::next_to_write() {
    Section* first = nullptr;
    for (Section& section : sections)
        if (!section.all_added() && (!first || section.next().arrival < first->next().arrival)) first = &section;
    return first;
}

/// That with the oldest row, unless it is the last and within its share. Needs all of them to exceed the room.
Logbook::Section& Logbook::Book::next_to_give_way(std::size_t room) {
    const auto oldest = [](const Section& section) {
        return section.removing < section.rows.size() ? section.rows[section.removing].id : INT64_MAX;
    };
    Section& kept = sections.back();
    return kept.wanted > room / sections.size() && oldest(kept) < oldest(sections.front()) ? kept : sections.front();
}

/// True if anything came that is worth a write of its own. An overrun is not, or an idle station on a busy machine
/// would wear its flash.
bool Logbook::Book::collect(std::size_t room, WallTime now) {
    bool urgent = false;
    const auto add = [&](Octets packed) {
        const Entry entry = unpack(packed);
        urgent = urgent || entry.code != errors::cycle_missed.number;
        Section& section = section_of(entry.status, entry.command);
        section.unwritten.push_back({arrivals++, {packed.begin(), packed.end()}});
        section.unwritten_cost += cost_of(packed.size());
        for (; section.unwritten_cost > room / sections.size(); section.unwritten.pop_front())
            section.unwritten_cost -= cost_of(section.unwritten.front().octets.size());
    };
    Bytes octets(queue.size());
    queue.pop_some(octets);
    for (Reader reader(octets); !reader.empty();) add(reader.counted());
    if (const std::uint64_t count = dropped.exchange(0); count != 0) {
        const std::string text = fmt::format("{} entries are missing here, as the disk was too slow", count);
        add(pack({.time = now, .source = "store", .status = "warning", .text = text}).written());
    }
    return urgent;
}

void Logbook::Book::index(hal::Database& database) {
    constexpr std::size_t numbers_and_lengths = 15;
    for (Section& section : sections) {
        section.rows.clear();
        section.used = 0;
    }
    next_id = 1;
    const std::string sql = fmt::format(
        "SELECT id, length(CAST(source || status || peer || text AS BLOB)) + length(command), status, command "
        "FROM {} ORDER BY id",
        table);
    for (hal::Rows found = database.query(sql); found.next();) {
        const Row row{found.integer(0), cost_of(static_cast<std::size_t>(found.integer(1)) + numbers_and_lengths)};
        Section& section = section_of(found.text(2), found.octets(3));
        section.rows.push_back(row);
        section.used += row.cost;
        next_id = row.id + 1;
    }
    indexed = true;
}

bool Logbook::Book::write(hal::Database& database, std::size_t room, std::ptrdiff_t& pages) {
    if (!indexed) index(database);
    std::size_t wanted = 0;
    for (Section& section : sections) {
        section.removing = 0;
        section.adding.clear();
        section.wanted = section.used + section.unwritten_cost;
        wanted += section.wanted;
    }

    const std::string remove = fmt::format("DELETE FROM {} WHERE id = ?", table);
    for (; wanted > room && pages > 0; --pages) {
        Section& section = next_to_give_way(room);
        const Row& oldest = section.rows[section.removing++];
        database.run(remove, oldest.id);
        section.wanted -= oldest.cost;
        wanted -= oldest.cost;
    }

    const std::string insert = fmt::format("REPLACE INTO {} VALUES (?, ?, ?, ?, ?, ?, ?, ?)", table);
    for (std::int64_t id = next_id; pages > 0 && next_to_write() != nullptr; ++id, --pages) {
        Section& section = *next_to_write();
        const Bytes& packed = section.next().octets;
        const Entry entry = unpack(packed);
        const std::int64_t time = std::chrono::floor<std::chrono::milliseconds>(entry.time.time_since_epoch()).count();
        database.run(insert, id, time, entry.source, entry.status, std::int64_t{entry.code}, entry.peer, entry.command,
                     entry.text);
        section.adding.push_back({id, cost_of(packed.size())});
    }
    return wanted <= room && next_to_write() == nullptr;
}

void Logbook::Book::committed() {
    for (Section& section : sections) {
        for (; section.removing != 0; --section.removing, section.rows.pop_front())
            section.used -= section.rows.front().cost;
        for (const Row& row : std::exchange(section.adding, {})) {
            section.rows.push_back(row);
            section.used += row.cost;
            section.unwritten_cost -= row.cost;
            section.unwritten.pop_front();
            ++next_id;
        }
    }
}

}  // namespace storage

void DiagnosticLog::Parameters::declare(Fields& fields) {
    fields.add("max_size", max_size, "Room for the log: half for commands, half for other lines.",
               {ByteSize::kibibytes(16), ByteSize::mebibytes(256)});
}

void DiagnosticLog::declare(Ports& ports) {
    ports.add("disk_failed", &DiagnosticLog::disk_failed, "The disk refuses writes.");
}

DiagnosticLog::DiagnosticLog(const BlockContext& context, const Parameters& parameters)
    : Block(context), store_(runtime().shared<storage::Store>()) {
    store_.add_log_room(parameters.max_size);
}

void DiagnosticLog::start() { store_.start(); }
void DiagnosticLog::input(const Scan& /*scan*/) { disk_failed.set(store_.failed()); }
void DiagnosticLog::finish() { store_.finish(); }

}  // namespace takt

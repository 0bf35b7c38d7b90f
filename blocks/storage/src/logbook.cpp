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

std::string text_of(Octets octets) { return {octets.begin(), octets.end()}; }

std::string_view status_of(const AsduHeader& header, std::string_view remark) {
    if (header.cause == Cause::activation_terminated) return header.negative ? "failed" : "terminated";
    if (header.cause == Cause::activation || header.cause == Cause::deactivation)
        return remark.empty() ? "received" : "dropped";
    if (header.negative) return "refused";
    const bool confirms = header.cause == Cause::activation_confirmed || header.cause == Cause::deactivation_confirmed;
    return confirms ? "confirmed" : "received";
}

}  // namespace

Logbook::Logbook(Runtime& runtime, Store& store)
    : runtime_(runtime),
      store_(store),
      lines_("log", ByteSize::kibibytes(64).bytes),
      commands_("commands", ByteSize::kibibytes(512).bytes) {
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
    post(commands_, {.time = runtime_.scan().wall_time,
                     .source = slave.name(),
                     .status = status_of(header, remark),
                     .peer = slave.peer(),
                     .command = command.written(),
                     .text = remark});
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

void Logbook::post(Book& book, const Entry& entry) {
    Writer<sizeof(EntryOctets)> framed;
    framed.counted(pack(entry).written());
    if (book.queue.capacity() - book.queue.size() >= framed.written().size())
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

/// True if anything came that is worth a write of its own. An overrun is not, or an idle station on a busy machine
/// would wear its flash.
bool Logbook::Book::collect(std::size_t room, WallTime now) {
    bool urgent = false;
    const auto add = [&](Octets entry) {
        urgent = urgent || Reader(entry).number<std::uint16_t>() != errors::cycle_missed.number;
        unwritten.emplace_back(entry.begin(), entry.end());
        unwritten_cost += cost_of(entry.size());
        for (; unwritten_cost > room; unwritten.pop_front()) unwritten_cost -= cost_of(unwritten.front().size());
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
    rows.clear();
    used = 0;
    const std::string sql = fmt::format(
        "SELECT id, length(CAST(source || status || peer || text AS BLOB)) + length(command) FROM {} ORDER BY id",
        table);
    for (hal::Rows found = database.query(sql); found.next(); used += rows.back().cost)
        rows.push_back({found.integer(0), cost_of(static_cast<std::size_t>(found.integer(1)) + numbers_and_lengths)});
    next_id = rows.empty() ? 1 : rows.back().id + 1;
    indexed = true;
}

bool Logbook::Book::write(hal::Database& database, std::size_t room, std::ptrdiff_t& pages) {
    if (!indexed) index(database);
    removing = adding = 0;
    std::size_t wanted = used + unwritten_cost;
    for (; wanted > room && pages > 0; --pages) wanted -= rows[removing++].cost;
    if (removing != 0) database.run(fmt::format("DELETE FROM {} WHERE id <= ?", table), rows[removing - 1].id);

    const std::string insert = fmt::format("REPLACE INTO {} VALUES (?, ?, ?, ?, ?, ?, ?, ?)", table);
    for (; adding < unwritten.size() && pages > 0; ++adding, --pages) {
        Reader reader(unwritten[adding]);
        const auto code = reader.number<std::int64_t, 2>();
        const auto time = reader.number<std::int64_t>();
        const std::string source = text_of(reader.counted());
        const std::string status = text_of(reader.counted());
        const std::string peer = text_of(reader.counted());
        const Octets command = reader.counted();
        database.run(insert, next_id + static_cast<std::int64_t>(adding), time, source, status, code, peer, command,
                     text_of(reader.counted()));
    }
    return wanted <= room && adding == unwritten.size();
}

void Logbook::Book::committed() {
    for (; removing != 0; --removing, rows.pop_front()) used -= rows.front().cost;
    for (; adding != 0; --adding, unwritten.pop_front()) {
        rows.push_back({next_id++, cost_of(unwritten.front().size())});
        used += rows.back().cost;
        unwritten_cost -= rows.back().cost;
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

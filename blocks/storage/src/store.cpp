#include "store.hpp"

#include <filesystem>

#include "logbook.hpp"
#include "takt/hal/realtime.hpp"
#include "takt/runtime/project.hpp"
#include "takt/station/access.hpp"
#include "takt/storage/blocks.hpp"
#include "takt/storage/errors.hpp"

namespace takt {
namespace storage {
namespace {

using hal::StorageError;

constexpr Duration retry_period = 1s;
constexpr Duration reminder_period = 10min;
constexpr ByteSize default_wal = ByteSize::mebibytes(1);
constexpr ByteSize default_log = ByteSize::mebibytes(2);

/// Apart from the store, which only a project that stores something has.
struct StartKind final : SharedResource {
    explicit StartKind(Runtime& /*runtime*/) {}
    bool cold = false;
};

template <class Visit>
void for_each_slave(const Runtime& runtime, const Visit& visit) {
    for (const auto& block : runtime.blocks())
        if (auto* slave = dynamic_cast<Slave*>(block.get())) visit(*slave);
}

}  // namespace

Shares Shares::of(ByteSize max_size) {
    constexpr std::uint64_t schema = 12 * page_size;
    const std::uint64_t all = max_size.bytes;
    const std::uint64_t wal = std::clamp(all / 4, ByteSize::kibibytes(32).bytes, ByteSize::mebibytes(8).bytes);
    const std::uint64_t wal_index = std::min(all / 16, ByteSize::kibibytes(96).bytes);
    const std::uint64_t log = std::min(all / 16, default_log.bytes);
    const std::uint64_t file = all - wal - wal_index;
    // The tree above the rows, and the map of pages, take a few in a hundred.
    return {{wal}, {log}, {file}, static_cast<std::size_t>((file - log - schema) / page_size * 96 / 100)};
}

Store::Store(Runtime& runtime)
    : Service(runtime),
      runtime_(runtime),
      log_(runtime.diagnostics(), "store"),
      logbook_(lodge<Logbook>(runtime, *this)),
      in_virtual_time_(hal::is_simulated(runtime.platform())) {}

void Store::add_buffer(const std::string& name, const Shares& shares) {
    buffers_.push_back(name);
    shares_.wal.bytes += shares.wal.bytes;
    shares_.log.bytes += shares.log.bytes;
    shares_.file.bytes += shares.file.bytes;
}

void Store::start() {
    if (users_++ != 0) return;
    clear_retained_ = cold_ = runtime_.shared<StartKind>().cold;
    for_each_slave(runtime_, [&](Slave& slave) { detail::Access::audit(slave, logbook_); });
    const ByteSize log{shares_.log.bytes + asked_log_.bytes};
    logbook_.set_size(log.bytes != 0 ? log : default_log);
    waker_ = runtime_.platform().make_waker(token());
    open();
    wake();
    if (in_virtual_time_ || replaying_) return;

    doorbell_.emplace();
    worker_ = hal::start_worker("takt-store", [this](const std::stop_token& stop) {
        const std::stop_callback ring(stop, [this] { doorbell_->ring(); });
        const hal::Platform& clock = runtime_.platform();
        while (!stop.stop_requested()) {
            const Instant next = work(clock.now());
            doorbell_->wait(next - clock.now());
        }
    });
}

void Store::open() {
    const Instant now = runtime_.platform().now();
    file_.emplace(runtime_.state_folder().text, buffers_.empty() ? default_wal : shares_.wal,
                  in_virtual_time_ ? StoreFile::Survives::crash : StoreFile::Survives::power_cut,
                  [this](const std::string& text) { tell(errors::store_damaged, text); });
    const bool existed = !replaying_ && hal::file_exists(file_->path());
    if (!replaying_) read_file(now);
    for (const auto& tenant : tenants_) tenant->open(*file_);
    announce(!existed || file_->has_set_aside());
    warn_of_unclaimed_events(failed_ || replaying_ ? std::vector<std::string>() : tidy(now));
}

void Store::read_file(Instant now) {
    try {
        file_->open();
    } catch (const StorageError& error) {
        if (error.kind() == StorageError::Kind::refused)
            throw std::runtime_error(fmt::format("cannot use {}: {}", file_->path(), error.what()));
        fail(error, now);
    }
}

std::string Store::describe(bool is_new) const {
    std::error_code error;
    const std::filesystem::path absolute = std::filesystem::absolute(file_->path(), error);
    const std::string path = error ? file_->path() : absolute.string();
    if (failed_) return path + " is not open";
    std::uint64_t events = 0;
    for (const auto& tenant : tenants_) events += tenant->found();
    return fmt::format("{} is {}; waiting events: {}", path, is_new ? "new" : "reopened", events);
}

/// A start in the wrong folder would otherwise look like any other, with the events left behind.
void Store::announce(bool is_new) {
    std::string text = replaying_ ? "" : describe(is_new);
    if (track("store", "opening").item(true, [&](hal::Coder& coder) { coder.text(text); })) log_.info("{}", text);
}

/// Gives the buffers that the file has events of.
std::vector<std::string> Store::tidy(Instant now) {
    // A size may have been lowered. The file is over it then anyway, so one large transaction will do.
    collect(now);
    commit(now, PTRDIFF_MAX);
    std::vector<std::string> names;
    try {
        if (failed_) return names;
        file_->shrink({shares_.file.bytes + asked_log_.bytes});
        for (hal::Rows rows = file_->writable().query("SELECT DISTINCT buffer FROM chunks"); rows.next();)
            names.emplace_back(rows.text(0));
    } catch (const StorageError& error) {
        fail(error, now);
    }
    return names;
}

void Store::warn_of_unclaimed_events(std::vector<std::string> names) {
    track("store", "buffers").item(true, [&](hal::Coder& coder) {
        names.resize(coder.count(names.size()));
        for (std::string& name : names) coder.text(name);
    });
    for (const std::string& name : names)
        if (std::ranges::find(buffers_, name) == buffers_.end())
            log_.warning(errors::events_unclaimed, "the store keeps events of {}, which is no buffer of this project",
                         in_quotes(name));
}

void Store::finish() {
    if (--users_ != 0) return;
    worker_ = {};
    const Instant now = runtime_.platform().now();
    do collect(now);
    while (flushing_.item(exchange(), [](hal::Coder& /*coder*/) {}));
    if (!replaying_) flush(now);
    exchange();
    if (failed()) log_.error(errors::disk_failed, "stopping with data that could not be stored");
    file_.reset();
}

void Store::flush(Instant now) {
    commit(now, file_->transaction_pages());
    if (failed_) commit(now, file_->transaction_pages());  // the first may have found damage, and replaced the file
    try {
        if (!failed_) file_->checkpoint();
    } catch (const StorageError& error) {  // the write-ahead log has it all
        log_.warning(errors::disk_failed, "cannot tidy {}: {}", file_->path(), error.what());
    }
}

void Store::stir_aside() {
    if (!failures_.taped())
        wake();
    else if (waker_)
        waker_->wake();
}

void Store::simulate(DiskState state) {
    disk_ = state;
    if (doorbell_) doorbell_->ring();
}

void Store::serve(Instant now) {
    if (users_ == 0) return;
    const bool news = exchange();
    if (news && doorbell_) doorbell_->ring();
    std::optional<Instant> next;
    if (in_virtual_time_) next = news || now >= due_ ? work(now) : due_;
    if (const auto time = timer_.take(next, [](hal::Coder& coder, Instant& due) { coder.number(due); })) wake_at(*time);
}

void Store::code_notice(hal::Coder& coder, Notice& notice) {
    coder.number(notice.code.number);
    const std::string_view live = notice.text.data();
    const Octets text = coder.octets({reinterpret_cast<const std::uint8_t*>(live.data()), live.size()});
    if (!coder.reading()) return;
    std::copy_n(text.begin(), std::min(text.size(), notice.text.size() - 1), notice.text.begin());
    for (const ErrorCode code : {errors::disk_failed, errors::disk_recovered, errors::store_damaged})
        if (code == notice.code) notice.code = code;
}

bool Store::exchange() {
    while (const auto notice = told_.take(notices_.pop(), code_notice)) {
        if (notice->code == errors::disk_recovered)
            log_.warning(notice->code, "{}", notice->text.data());
        else
            log_.error(notice->code, "{}", notice->text.data());
    }
    bool news = false;
    for (const auto& tenant : tenants_) news = tenant->exchange() || news;
    return news;
}

Instant Store::work(Instant now) {
    if (disk_ == DiskState::stalled) return due_ = now + 10ms;
    collect(now);
    waker_->wake();
    if (now < due_) return due_;
    commit(now, file_->transaction_pages());
    waker_->wake();
    return due_;
}

void Store::collect(Instant now) {
    if (replaying_) return;
    for (const auto& tenant : tenants_)
        if (const auto wait = tenant->collect(*file_); wait && !failed_) due_ = std::min(due_, now + *wait);
}

void Store::commit(Instant now, std::ptrdiff_t pages) {
    try {
        write(pages);
        due_ = Instant::max();
        if (failed_.exchange(false)) tell(errors::disk_recovered, "the disk is back, and all that waited is stored");
    } catch (const StorageError& error) {
        if (hal::Database* database = file_->readable()) database->roll_back();
        if (error.kind() == StorageError::Kind::damaged) file_->condemn(error.what());
        fail(error, now);
    }
}

void Store::write(std::ptrdiff_t pages) {
    hal::Database& database = file_->writable();
    if (file_->take_replaced())
        for (const auto& tenant : tenants_) tenant->replaced();
    for (bool done = false; !done;) {
        if (disk_ == DiskState::read_only) throw StorageError(StorageError::Kind::unavailable, "simulated: read-only");
        database.run("BEGIN");
        if (clear_retained_) database.run("DELETE FROM retained");
        done = true;
        std::ptrdiff_t left = pages;
        for (const auto& tenant : tenants_) done = tenant->write(database, left) && done;
        if (disk_ == DiskState::full) throw StorageError(StorageError::Kind::unavailable, "simulated: disk is full");
        database.run("COMMIT");
        clear_retained_ = false;
        for (const auto& tenant : tenants_) tenant->committed();
    }
}

void Store::fail(const StorageError& error, Instant now) {
    due_ = now + retry_period;
    if (failed_.exchange(true) && now < remind_at_) return;
    remind_at_ = now + reminder_period;
    tell(errors::disk_failed, fmt::format("cannot write {}: {}; the station goes on from memory, and a restart would "
                                          "lose what is not yet stored",
                                          file_->path(), error.what()));
}

void Store::tell(ErrorCode code, std::string_view text) {
    Notice notice{code};
    text.copy(notice.text.data(), notice.text.size() - 1);
    std::ignore = notices_.push(notice);  // only a hung scan thread lets it fill
}

}  // namespace storage

void start_cold(Runtime& runtime) {
    runtime.shared<storage::StartKind>().cold = true;
    storage::for_each_slave(runtime,
                            [](Slave& slave) { detail::Access::set_init_cause(slave, InitCause::local_reset); });
}

void simulate_disk(Runtime& runtime, DiskState state) { runtime.shared<storage::Store>().simulate(state); }

void add_storage_blocks(BlockTypes& types) { types.add<FileBufferCtrl>().add<Retain>().add<DiagnosticLog>(); }

}  // namespace takt

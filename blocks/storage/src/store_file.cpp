#include "store_file.hpp"

#include <fmt/core.h>

#include "parameter_table.hpp"

namespace takt::storage {
namespace {

using hal::Database;
using hal::Rows;
using hal::StorageError;
using Kind = StorageError::Kind;

constexpr std::array<std::string_view, 2> books{"log", "commands"};
constexpr std::string_view book_columns = "id, time, source, status, code, peer, command, text";

[[noreturn]] void damaged(const std::string& text) { throw StorageError(Kind::damaged, text); }

bool retained_data_intact(Database& database) {
    for (Rows rows = database.query("SELECT value, checksum, kind, name, type FROM retained"); rows.next();)
        if (hal::crc32(rows.octets(0)) != rows.integer(1)) return false;
    return true;
}

/// For work that may fail without harm.
template <class Work>
bool attempt(const Work& work) {
    try {
        work();
        return true;
    } catch (const StorageError&) {
        return false;
    }
}

/// Copies a table from both ends, each as far as it can be read.
template <class Copy>
void copy_rows(Database& from, std::string_view select, const Copy& copy) {
    for (const std::string_view direction : {"ASC", "DESC"}) {
        const bool whole = attempt([&] {
            for (Rows rows = from.query(fmt::format("{} ORDER BY 1 {}", select, direction)); rows.next();) copy(rows);
        });
        if (whole) return;
    }
}

}  // namespace

void refuse_newer(std::int64_t version) {
    if (version > schema_version)
        throw StorageError(
            Kind::refused,
            fmt::format("it is from a newer Takt: its version is {}, and this one reads {}", version, schema_version));
}

std::string aside_path(const std::string& path, int number) { return fmt::format("{}.damaged-{}", path, number); }

StoreFile::StoreFile(const std::string& folder, ByteSize wal_size, Survives survives, Alarm on_damage)
    : folder_(folder.empty() ? "." : folder),
      path_(fmt::format("{}/{}", folder_, file_name)),
      wal_size_(wal_size),
      survives_(survives),
      on_damage_(std::move(on_damage)) {}

void StoreFile::open() {
    try {
        connect();
        verify();
    } catch (const StorageError& error) {
        if (error.kind() != Kind::damaged) {
            database_.reset();
            throw;
        }
        condemn(error.what());
    }
    known_ = true;
    replaced_ = false;
    if (database_) attempt([&] { last_chunk_id_ = database_->number("SELECT max(id) FROM chunks"); });
}

void StoreFile::connect() {
    database_.reset();
    if (!lock_) lock_.emplace(folder_);
    refuse_newer(hal::header_version(path_));
    Database& database = database_.emplace(path_, Database::Access::write);
    try {
        const std::int64_t version = database.number("PRAGMA user_version");
        refuse_newer(version);
        database.run(survives_ == Survives::power_cut ? "PRAGMA synchronous = FULL" : "PRAGMA synchronous = OFF");
        database.run("PRAGMA secure_delete = OFF");
        database.run(fmt::format("PRAGMA wal_autocheckpoint = {}", wal_frames() / 4));
        database.run(fmt::format("PRAGMA journal_size_limit = {}", wal_size_.bytes));
        if (version != schema_version) create_schema();
        database.run("PRAGMA journal_mode = WAL");
    } catch (const StorageError&) {
        database_.reset();
        throw;
    }
}

void StoreFile::create_schema() {
    Database& database = *database_;
    if (database.number("SELECT count(*) FROM sqlite_master") != 0) damaged("it is no store of Takt");
    database.run(fmt::format("PRAGMA page_size = {}", page_size));
    database.run("PRAGMA auto_vacuum = INCREMENTAL");
    database.run("PRAGMA journal_mode = WAL");
    database.run("BEGIN");
    database.run("CREATE TABLE chunks (id INTEGER PRIMARY KEY, buffer TEXT, data BLOB)");
    database.run(
        "CREATE TABLE lanes (buffer TEXT, lane INT, released INT, inverse INT, PRIMARY KEY (buffer, lane)) "
        "WITHOUT ROWID");
    database.run(
        "CREATE TABLE retained (kind TEXT, name TEXT, type TEXT, value BLOB, checksum INT, PRIMARY KEY (kind, name)) "
        "WITHOUT ROWID");
    for (const std::string_view book : books)
        database.run(
            fmt::format("CREATE TABLE {} (id INTEGER PRIMARY KEY, time INT, source TEXT, status TEXT, code INT, "
                        "peer TEXT, command BLOB, text TEXT)",
                        book));
    database.run(fmt::format("PRAGMA user_version = {}", schema_version));
    database.run("COMMIT");
    if (survives_ == Survives::power_cut) lock_->sync();
    attempt([&] { checkpoint(); });  // so that the file's header tells the version
}

void StoreFile::verify() {
    Database& database = *database_;
    if (Rows rows = database.query("PRAGMA quick_check(1)"); rows.next() && rows.text(0) != "ok")
        damaged("its pages do not fit together");
    for (Rows rows = database.query("SELECT data, id, buffer FROM chunks"); rows.next();)
        if (!unseal(rows.octets(0))) damaged("a row of events has a wrong checksum");
    if (database.number("SELECT count(*) FROM lanes WHERE released IS NOT ~inverse") != 0)
        damaged("a record of acknowledgements is wrong");
    if (!retained_data_intact(database)) damaged("a retained value has a wrong checksum");
    for (const std::string_view book : books)
        database.run(fmt::format("SELECT {} FROM {} LIMIT 1", book_columns, book));
}

hal::Database& StoreFile::writable() {
    if (condemned_) replace();
    if (!database_ || (database_->read_only() && hal::file_is_writable(path_))) connect();
    if (known_) return *database_;

    // The station has run without what this file holds, so its events would now follow newer ones.
    if (database_->number("SELECT EXISTS (SELECT * FROM chunks) OR EXISTS (SELECT * FROM retained)") != 0)
        set_aside("could not be read at the start");
    known_ = replaced_ = true;
    return writable();
}

std::optional<Chunk> StoreFile::read_chunk(std::int64_t id) {
    if (!database_) return std::nullopt;
    std::string problem = "a row of events has a wrong checksum";
    try {
        Rows rows = database_->query("SELECT data FROM chunks WHERE id = ?", id);
        if (!rows.next()) return std::nullopt;
        if (auto found = unseal(rows.octets(0))) return std::move(found->chunk);
    } catch (const StorageError& error) {
        problem = error.what();
    }
    if (!condemned_) condemn(problem);
    return std::nullopt;
}

void StoreFile::condemn(std::string reason) {
    condemned_ = std::move(reason);
    attempt([&] { replace(); });
}

void StoreFile::replace() {
    // Once the station has run without reading the file, its events would follow newer ones.
    const bool wanted = !known_ || database_;
    const std::string aside = set_aside(fmt::format("is damaged ({})", *condemned_));
    condemned_.reset();
    known_ = replaced_ = true;
    connect();
    if (wanted && !attempt([&] { salvage(aside); })) database_->roll_back();
}

std::string StoreFile::set_aside(std::string_view reason) {
    std::string aside;
    for (int number = 1; aside.empty() || hal::file_exists(aside) || hal::file_exists(aside + "-wal"); ++number)
        aside = aside_path(path_, number);
    try {
        for (const char* suffix : {"-wal", "-shm", ""}) hal::rename_file(path_ + suffix, aside + suffix);
    } catch (const StorageError& error) {
        throw StorageError(Kind::unavailable, fmt::format("it {}, and stays in place: {}", reason, error.what()));
    }
    database_.reset();
    has_set_aside_ = true;
    on_damage_(fmt::format("the store {}; it is set aside as {}, and a new one begins", reason, aside));
    return aside;
}

void StoreFile::salvage(const std::string& path) {
    refuse_newer(hal::header_version(path));
    Database old(path, Database::Access::read);
    Database& fresh = *database_;
    fresh.run("BEGIN");
    copy_rows(old, "SELECT id, buffer, data FROM chunks", [&](const Rows& row) {
        if (unseal(row.octets(2)))
            fresh.run("REPLACE INTO chunks VALUES (?, ?, ?)", row.integer(0), row.text(1), row.octets(2));
    });
    copy_rows(old, "SELECT buffer, lane, released FROM lanes WHERE released IS ~inverse", [&](const Rows& row) {
        fresh.run("REPLACE INTO lanes VALUES (?, ?, ?3, ~?3)", row.text(0), row.integer(1), row.integer(2));
    });
    for (const std::string_view book : books)
        copy_rows(old, fmt::format("SELECT {} FROM {}", book_columns, book), [&](const Rows& row) {
            fresh.run(fmt::format("REPLACE INTO {} VALUES (?, ?, ?, ?, ?, ?, ?, ?)", book), row.integer(0),
                      row.integer(1), row.text(2), row.text(3), row.integer(4), row.text(5), row.octets(6),
                      row.text(7));
        });
    attempt([&] { salvage_parameter_sets(old, fresh); });
    // Retained data are of one scan, so it is all of them or none.
    if (bool intact = false; attempt([&] { intact = retained_data_intact(old); }) && intact)
        for (Rows row = old.query("SELECT kind, name, type, value, checksum FROM retained"); row.next();)
            fresh.run("REPLACE INTO retained VALUES (?, ?, ?, ?, ?)", row.text(0), row.text(1), row.text(2),
                      row.octets(3), row.integer(4));
    fresh.run("COMMIT");
    checkpoint();
}

void StoreFile::shrink(ByteSize size) {
    Database& database = writable();
    if (static_cast<std::uint64_t>(database.number("PRAGMA page_count")) * page_size > size.bytes)
        database.run("PRAGMA incremental_vacuum");
    checkpoint();
}

void StoreFile::checkpoint() { database_->run("PRAGMA wal_checkpoint(TRUNCATE)"); }

std::size_t StoreFile::wal_frames() const {
    constexpr std::size_t frame_header = 24;
    return static_cast<std::size_t>(wal_size_.bytes / (page_size + frame_header));
}

/// A quarter of the log may be taken when a transaction begins, and each touches some pages of bookkeeping.
std::ptrdiff_t StoreFile::transaction_pages() const {
    constexpr std::ptrdiff_t bookkeeping = 16;
    return std::max<std::ptrdiff_t>(1, static_cast<std::ptrdiff_t>(wal_frames() * 2 / 3) - bookkeeping);
}

}  // namespace takt::storage

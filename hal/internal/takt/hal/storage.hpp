#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

#include "takt/hal/platform.hpp"

struct sqlite3;
struct sqlite3_stmt;

/// SQLite, and the little of the file system that a store needs. All of it may block and throws StorageError, so
/// only Doorbell::ring() is for a running scan thread.
namespace takt::hal {

class StorageError : public std::runtime_error {
public:
    enum class Kind : std::uint8_t {
        unavailable,  ///< Full, read-only, missing or busy: it may pass.
        damaged,
        refused,  ///< It belongs to another process or a newer version.
    };

    StorageError(Kind kind, const std::string& text) : std::runtime_error(text), kind_(kind) {}
    Kind kind() const { return kind_; }

private:
    Kind kind_;
};

/// The rows of one statement. Text and octets stay valid until the next row.
class Rows {
public:
    bool next();
    std::int64_t integer(int column) const;
    std::string_view text(int column) const;
    std::span<const std::uint8_t> octets(int column) const;

private:
    friend class Database;
    struct Finalize {
        void operator()(sqlite3_stmt* statement) const;
    };

    Rows(sqlite3* database, std::string_view sql);
    void bind(int index, std::int64_t value);
    void bind(int index, std::string_view text);
    void bind(int index, std::span<const std::uint8_t> octets);

    std::unique_ptr<sqlite3_stmt, Finalize> statement_;
};

/// One connection, for one thread at a time. Closing it writes nothing: the write-ahead log stays as it is.
class Database {
public:
    /// `write` creates the file, or opens it for reading if no more is allowed.
    enum class Access : std::uint8_t { read, write };

    Database(const std::string& path, Access access);

    /// The values take the places of the question marks.
    template <class... Values>
    Rows query(std::string_view sql, const Values&... values) {
        Rows rows(connection_.get(), sql);
        [[maybe_unused]] int index = 0;
        (rows.bind(++index, values), ...);
        return rows;
    }

    template <class... Values>
    void run(std::string_view sql, const Values&... values) {
        for (Rows rows = query(sql, values...); rows.next();) {
        }
    }

    /// The first column of the first row; 0 if there is none.
    std::int64_t number(std::string_view sql);

    /// Ends the open transaction, if there is one.
    void roll_back() noexcept;
    bool read_only() const;

private:
    struct Close {
        void operator()(sqlite3* connection) const;
    };

    std::unique_ptr<sqlite3, Close> connection_;
};

/// The `user_version` in the header of a database, read without SQLite; 0 if the file is none. Closing a file drops
/// the process's locks on it, so no connection may be open.
std::int64_t header_version(const std::string& path);

bool file_exists(const std::string& path);
bool file_is_writable(const std::string& path);

/// 0 for a file that is missing.
std::uint64_t file_size(const std::string& path);

/// Does nothing if `from` is missing.
void rename_file(const std::string& from, const std::string& to);

/// Makes a folder if need be, and keeps other holders out until it is destroyed or the process ends. It writes no
/// file, so it works on a read-only disk and leaves nothing stale.
class FolderLock {
public:
    explicit FolderLock(const std::string& folder);
    ~FolderLock();
    FolderLock(const FolderLock&) = delete;
    FolderLock& operator=(const FolderLock&) = delete;

    /// Makes the names in the folder, and its own, survive a power cut.
    void sync() const;

private:
    int descriptor_ = -1;
};

/// Lets the scan thread wake a worker without a lock.
class Doorbell {
public:
    Doorbell();
    ~Doorbell();
    Doorbell(const Doorbell&) = delete;
    Doorbell& operator=(const Doorbell&) = delete;

    void ring() const noexcept;

    /// Returns once it has rung since the last wait, and after that time at the latest.
    void wait(Duration longest) const noexcept;

private:
    int descriptor_;
};

/// Whether it runs in virtual time, where a worker thread would make runs differ.
bool is_simulated(const Platform& platform);

}  // namespace takt::hal

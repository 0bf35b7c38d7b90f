#pragma once

#include <functional>
#include <optional>
#include <string>

#include "encoding.hpp"
#include "takt/hal/storage.hpp"
#include "takt/runtime/units.hpp"

namespace takt::storage {

inline constexpr std::string_view file_name = "takt.db";
inline constexpr std::int64_t schema_version = 1;

/// Small, so that a small store can keep to its size, and a lone event wears little flash.
inline constexpr std::size_t page_size = 1024;

/// Throws if a store has a later version than this one.
void refuse_newer(std::int64_t version);

/// The name of a store that is set aside; they count from 1.
std::string aside_path(const std::string& path, int number);

/// The database of a state folder: its lock, its schema, and what becomes of it when it is damaged.
class StoreFile {
public:
    using Alarm = std::function<void(const std::string&)>;

    /// A simulation has no power cuts, and need not wait for the disk.
    enum class Survives : std::uint8_t { crash, power_cut };

    StoreFile(const std::string& folder, ByteSize wal_size, Survives survives, Alarm on_damage);

    /// Opens and checks it. After a StorageError that is no refusal, writable() tries again.
    void open();

    /// Null while there is nothing to read.
    hal::Database* readable() { return database_ ? &*database_ : nullptr; }
    hal::Database& writable();

    /// Nothing if the row is lost. Damage that shows here is dealt with, so no transaction may be open.
    std::optional<Chunk> read_chunk(std::int64_t id);
    std::int64_t new_chunk_id() { return ++last_chunk_id_; }

    /// Sets the file aside, and goes on in a new one with what is intact. If the disk forbids that, writable() does it.
    void condemn(std::string reason);

    /// True once after the file has been replaced.
    bool take_replaced() { return std::exchange(replaced_, false); }

    /// Gives free pages back to the disk, if the file is larger than that.
    void shrink(ByteSize size);

    /// Moves the write-ahead log into the file.
    void checkpoint();

    /// How many pages one transaction may touch, so that the write-ahead log keeps to its size.
    std::ptrdiff_t transaction_pages() const;

    const std::string& path() const { return path_; }
    bool has_set_aside() const { return has_set_aside_; }

private:
    std::size_t wal_frames() const;
    void connect();
    void create_schema();
    void verify();
    std::string set_aside(std::string_view reason);
    void replace();
    void salvage(const std::string& path);

    std::string folder_;
    std::string path_;
    ByteSize wal_size_;
    Survives survives_;
    Alarm on_damage_;
    std::optional<hal::FolderLock> lock_;
    std::optional<hal::Database> database_;
    std::optional<std::string> condemned_;
    std::int64_t last_chunk_id_ = 0;
    bool known_ = false;  ///< What the file held at the start has been read.
    bool replaced_ = false;
    bool has_set_aside_ = false;
};

}  // namespace takt::storage

#pragma once

#include <atomic>
#include <memory>
#include <thread>

#include "store_file.hpp"
#include "takt/hal/spsc_queue.hpp"
#include "takt/hal/track.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/runtime/service.hpp"
#include "takt/storage/control.hpp"

namespace takt::storage {

/// Something that keeps data in the store. It has a half on the scan thread and a half on the worker. The store owns
/// it, because the worker may outlive the blocks. A replay has neither a worker nor anything to read in the file, so
/// whatever the scan thread learns from them goes through a track.
class Tenant {
public:
    virtual ~Tenant() = default;

    /// Reads what is stored, before the first scan and before there is a worker.
    virtual void open(StoreFile& file) = 0;

    /// How many events and ASDUs open() has found.
    virtual std::uint64_t found() const { return 0; }

    /// On the scan thread: trades with the worker's half. True if that has something to look at.
    virtual bool exchange() = 0;

    // The rest runs on the worker.

    /// Takes what the scan thread has handed over. Gives how long it may wait, if there is anything to write.
    virtual std::optional<Duration> collect(StoreFile& file) = 0;

    /// Writes into the open transaction while there are pages left to touch, and says whether that was all.
    /// It counts as written only once committed() follows.
    virtual bool write(hal::Database& database, std::ptrdiff_t& pages) = 0;
    virtual void committed() = 0;

    /// The file is a new one, which may lack anything that the old one had.
    virtual void replaced() = 0;
};

/// How a buffer's `max_size` is spent.
struct Shares {
    ByteSize wal;
    ByteSize log;
    ByteSize file;
    std::size_t event_pages = 0;

    static Shares of(ByteSize max_size);
};

class Logbook;

/// The one store of a runtime, and its worker. In virtual time the worker's steps run between scans.
class Store final : public SharedResource, private Service {
public:
    explicit Store(Runtime& runtime);

    // While loading.

    template <std::derived_from<Tenant> T, class... Arguments>
    T& lodge(Arguments&&... arguments) {
        auto tenant = std::make_unique<T>(std::forward<Arguments>(arguments)...);
        T& lodged = *tenant;
        tenants_.push_back(std::move(tenant));
        return lodged;
    }
    void add_buffer(const std::string& name, const Shares& shares);
    void add_log_room(ByteSize size) { asked_log_.bytes += size.bytes; }

    /// Every block that uses the store calls both. The first start opens it, and the last finish flushes it.
    void start();
    void finish();

    /// Has the tenants' exchange() called soon.
    void stir() { wake(); }

    /// The same for what a replay need not repeat, such as a line of the log: it takes no place among the services.
    void stir_aside();

    hal::Track track(std::string_view owner, std::string_view name) const { return {runtime_.platform(), owner, name}; }

    /// Whether the disk refuses writes at present. For the scan thread.
    bool failed() const { return failures_.level(failed_.load()); }
    bool cold() const { return cold_; }
    void simulate(DiskState state);

private:
    struct Notice {
        ErrorCode code;
        std::array<char, 600> text{};
    };

    void open();
    void read_file(Instant now);
    std::string describe(bool is_new) const;
    void announce(bool is_new);
    void warn_of_unclaimed_events(std::vector<std::string> names);
    std::vector<std::string> tidy(Instant now);
    void serve(Instant now) override;
    bool exchange();
    void flush(Instant now);
    static void code_notice(hal::Coder& coder, Notice& notice);

    Instant work(Instant now);
    void collect(Instant now);
    void commit(Instant now, std::ptrdiff_t pages);
    void write(std::ptrdiff_t pages);
    void fail(const hal::StorageError& error, Instant now);
    void tell(ErrorCode code, std::string_view text);

    Runtime& runtime_;
    Reporter log_;
    std::vector<std::unique_ptr<Tenant>> tenants_;
    Logbook& logbook_;
    std::vector<std::string> buffers_;
    Shares shares_;
    ByteSize asked_log_;
    std::size_t users_ = 0;
    bool cold_ = false;
    bool in_virtual_time_;
    hal::Track failures_ = track("store", "failed");
    hal::Track told_ = track("store", "notices");
    hal::Track timer_ = track("store", "timer");
    hal::Track flushing_ = track("store", "flushing");
    bool replaying_ = failures_.replaying();

    hal::SpscQueue<Notice> notices_{16};
    std::atomic<bool> failed_ = false;
    std::atomic<DiskState> disk_ = DiskState::working;
    std::unique_ptr<hal::Waker> waker_;
    std::optional<hal::Doorbell> doorbell_;

    std::optional<StoreFile> file_;
    Instant due_ = Instant::max();
    Instant remind_at_;
    bool clear_retained_ = false;
    std::jthread worker_;
};

}  // namespace takt::storage

#pragma once

#include <deque>
#include <vector>

#include "store.hpp"
#include "takt/station/slave.hpp"
#include "takt/station/slave_hooks.hpp"

namespace takt::storage {

/// The stored log. Commands and other lines have a queue, a table and half of the room each, so that neither can
/// push out the other. The room of the commands is halved again, between those that have run and all others.
class Logbook final : public Tenant, public DiagnosticObserver, public CommandAudit {
public:
    Logbook(Runtime& runtime, Store& store);
    ~Logbook() override;
    Logbook(const Logbook&) = delete;
    Logbook& operator=(const Logbook&) = delete;

    void set_size(ByteSize size);

    void observe(const Diagnostic& diagnostic) override;
    void note(const Slave& slave, const AsduView& asdu, std::string_view remark) override;

    void open(StoreFile& file) override;
    bool exchange() override { return std::exchange(news_, false); }
    std::optional<Duration> collect(StoreFile& file) override;
    bool write(hal::Database& database, std::ptrdiff_t& pages) override;
    void committed() override;
    void replaced() override { lines_.indexed = commands_.indexed = false; }

private:
    struct Entry {
        WallTime time;
        std::string_view source;
        std::string_view status;
        std::uint16_t code = 0;
        std::string_view peer;
        Octets command;
        std::string_view text;
    };

    struct Row {
        std::int64_t id = 0;
        std::size_t cost = 0;
    };

    struct Unwritten {
        std::uint64_t arrival = 0;
        Bytes octets;
    };

    /// Entries of one sort. The last section of a book keeps its share of the room, however many others come.
    struct Section {
        bool all_added() const { return adding.size() == unwritten.size(); }
        const Unwritten& next() const { return unwritten[adding.size()]; }

        std::deque<Unwritten> unwritten;
        std::size_t unwritten_cost = 0;
        std::deque<Row> rows;
        std::size_t used = 0;
        std::size_t removing = 0;  ///< By the open transaction.
        std::size_t wanted = 0;    ///< After it.
        std::vector<Row> adding;
    };

    struct Book {
        Book(std::string_view table, std::size_t queue_size, std::size_t sections)
            : table(table), queue(queue_size), sections(sections) {}

        Section& section_of(std::string_view status, Octets command);
        Section* next_to_write();
        Section& next_to_give_way(std::size_t room);
        bool collect(std::size_t room, WallTime now);
        void index(hal::Database& database);
        bool write(hal::Database& database, std::size_t room, std::ptrdiff_t& pages);
        void committed();

        std::string_view table;
        hal::SpscQueue<std::uint8_t> queue;
        std::atomic<std::uint64_t> dropped = 0;
        std::vector<Section> sections;
        std::uint64_t arrivals = 0;
        std::int64_t next_id = 1;
        bool indexed = false;
    };

    using EntryOctets = Writer<1280>;
    static EntryOctets pack(const Entry& entry);
    static Entry unpack(Octets octets);

    /// `spare` octets of the queue are left to other entries.
    void post(Book& book, const Entry& entry, std::size_t spare = 0);

    Runtime& runtime_;
    Store& store_;
    Book lines_;
    Book commands_;
    std::size_t room_ = 0;  ///< Of each book.
    bool news_ = false;
};

}  // namespace takt::storage

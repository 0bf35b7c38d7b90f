#pragma once

#include <array>
#include <optional>
#include <vector>

#include "takt/runtime/ring.hpp"
#include "takt/station/abandoned_commands.hpp"
#include "takt/station/link.hpp"
#include "takt/station/master.hpp"
#include "takt/station/table.hpp"

namespace takt {

/// A master's requests, from when they are made until they are answered. None outlives its session or its time.
class Transactions {
public:
    using Ticket = Master::Ticket;

    struct Request {
        AsduHeader header;
        InformationObject object;
        bool select = false;
        bool terminates = false;

        // Of a command from a table.
        Table* table = nullptr;
        PointId point{};
        std::optional<ReceivedCommand> origin;
    };

    Transactions(Master& master, const Master::Services& services);
    void attach(Link& link) { link_ = &link; }

    Ticket start(const Request& request);
    Ticket send(const Asdu& asdu, Duration within, const Station* asker = nullptr);

    /// A ticket for a request that ends before it has begun.
    Ticket fail(Outcome outcome);
    bool cancel(Ticket ticket);
    RequestResult result(Ticket ticket) const;
    std::size_t running() const { return running_.size(); }

    // Between scans.
    bool has_data() const;
    bool next(Asdu& asdu);
    bool may_repeat() const;
    void session_opened();
    void acknowledged(std::size_t count);

    /// An ASDU has left that is no request.
    void sent_other() { ++sent_; }

    // In scans.
    void received(const AsduView& asdu, Instant arrived, Instant now);
    void lose_all();
    void stop_commands();

    /// Ends what is overdue, or has left and awaits no answer.
    void advance(Instant now);
    Instant next_deadline() const;

private:
    static constexpr std::size_t capacity = 64;

    struct Transaction {
        Ticket ticket{};
        Request request;
        Asdu raw;  ///< If not empty, it is sent as it is, and awaits no answer.
        const Station* asker = nullptr;
        std::uint32_t asker_session = 0;
        RequestResult result;
        Instant deadline;
        Instant sent_at;
        bool unsent = true;

        bool has_left_for_good() const { return !raw.empty() && !unsent; }
        bool is_wanted() const {
            return (!request.origin || request.origin->active()) &&
                   (asker == nullptr || (asker->in_session() && asker->session() == asker_session));
        }
    };

    /// What has left and must not arrive late, as it was before it left.
    struct Perishable {
        Transaction transaction;
        std::uint64_t number = 0;  ///< Among the session's ASDUs, from 1.
    };

    struct Ended {
        Ticket ticket{};
        RequestResult result;
    };

    std::optional<Outcome> obstacle(const Request& request) const;
    Ticket add(Transaction transaction);
    bool may_leave(const Transaction& transaction, Instant now) const;
    void watch(const Transaction& transaction);
    Asdu encode(Transaction& transaction) const;
    bool answers(const AsduView& asdu, const Transaction& transaction) const;
    void take_answer(Transaction& transaction, const AsduView& answer, Instant now);
    void load_delay(const Transaction& transaction, const AsduView& answer, Instant arrived);
    void end(Transaction& transaction, Outcome outcome);
    static void publish(Transaction& transaction);
    void sweep();

    Master& master_;
    const Master::Services& services_;
    hal::Platform& platform_;
    Link* link_ = nullptr;
    std::vector<Transaction> running_;
    Ring<Perishable> in_flight_{capacity};
    AbandonedCommands abandoned_;
    std::uint64_t sent_ = 0;
    std::uint64_t acknowledged_ = 0;
    std::array<Ended, capacity> ended_{};
    std::uint64_t tickets_ = 0;
    std::uint64_t endings_ = 0;
};

}  // namespace takt

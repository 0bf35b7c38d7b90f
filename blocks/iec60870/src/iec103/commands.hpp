#pragma once

#include <algorithm>

#include "iec103/common.hpp"
#include "takt/runtime/ring.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/access.hpp"
#include "takt/station/errors.hpp"
#include "takt/station/table.hpp"
#include "takt/transport/ft12_link.hpp"

namespace takt::iec103 {

/// A master's general commands and generic writes. A relay takes one at a time, so the others wait their turn, within
/// their own time limit. None is sent twice, and none outlives its session.
class Commands final : public CommandRoute {
public:
    Commands(Iec103Master& master, const RelayPoints& points, Duration timeout)
        : master_(master), points_(points), timeout_(timeout) {}

    bool carries(CommonAddress /*ca*/) const override { return true; }
    bool serves(const Table& /*table*/, PointId id) const override { return points_.entry_of(id).has_value(); }

    RequestResult send(Table& /*table*/, PointId id, const InformationObject& command,
                       const std::optional<ReceivedCommand>& origin) override {
        const auto entry = points_.entry_of(id);
        if (!entry) return refuse(command.ioa, Outcome::invalid);
        if (master_.runtime().mode() == Mode::stop) return refuse(command.ioa, Outcome::stopped);
        if (!master_.in_session()) return refuse(command.ioa, Outcome::link_lost);
        if (queue_.full()) return refuse(command.ioa, Outcome::busy);
        queue_.push({*entry, command, origin, master_.runtime().scan().now + timeout_, ++latest_request_});
        master_.wake();
        detail::Access::wake_link(master_);
        return {.outcome = Outcome::pending, .finished = false};
    }

    bool has_data() const { return !queue_.empty() && !queue_.front().sent && wanted(queue_.front()); }

    /// Needs has_data().
    Asdu produce() {
        Request& request = queue_.front();
        request.sent = true;
        // Or one that had to wait would be reported as failed while the relay runs it.
        request.deadline = master_.runtime().platform().now() + timeout_;
        const RelayPoints::Entry& entry = request.entry;
        if (entry.kind == RelayPoints::Kind::command)
            return encode({Type::command, Cause::command, master_.common_address(), entry.fun, entry.inf},
                          Command{to_state(points_.element(entry.id), request.object.raw), request.number});
        const GenericValue value(points_, entry, request.object.raw);
        Generic write{.request = request.number};
        write.items.push_back(value.item());
        return encode(
            {Type::generic_data, Cause::write, master_.common_address(), generic_function, information::write_entry},
            write);
    }

    /// Whether what produce() gave last is still wanted.
    bool may_repeat() const { return !queue_.empty() && queue_.front().sent && wanted(queue_.front()); }

    void received(const Telegram& telegram) {
        if (queue_.empty() || !queue_.front().sent || !answers(telegram, queue_.front())) return;
        const Cause cause = telegram.header.cause;
        end(queue_.front(), cause == Cause::command || cause == Cause::write ? Outcome::confirmed : Outcome::refused);
        queue_.pop();
        detail::Access::wake_link(master_);
    }

    /// Gives the next deadline.
    Instant advance() {
        // What has waited behind an unanswered command would run late.
        const bool unanswered = !queue_.empty() && queue_.front().sent && late(queue_.front());
        drop(Outcome::timed_out,
             [&](const Request& request) { return unanswered || (!request.sent && !wanted(request)); });
        Instant next = Instant::max();
        for (std::size_t index = 0; index < queue_.size(); ++index) next = std::min(next, queue_[index].deadline);
        return next;
    }

    void lose() {
        drop(Outcome::link_lost, [](const Request& /*request*/) { return true; });
    }
    void stop() {
        drop(Outcome::stopped, [](const Request& request) { return !request.sent; });
    }

private:
    struct Request {
        RelayPoints::Entry entry;
        InformationObject object;
        std::optional<ReceivedCommand> origin;
        Instant deadline;
        std::uint8_t number = 0;
        bool sent = false;
    };

    static bool answers(const Telegram& telegram, const Request& request) {
        const Header& header = telegram.header;
        if (request.entry.kind == RelayPoints::Kind::command) {
            const auto* message = telegram.as<Message>();
            return message != nullptr && (header.cause == Cause::command || header.cause == Cause::command_refused) &&
                   message->supplement == request.number && header.fun == request.entry.fun &&
                   header.inf == request.entry.inf;
        }
        const auto* generic = telegram.as<Generic>();
        return generic != nullptr && (header.cause == Cause::write || header.cause == Cause::write_refused) &&
               generic->request == request.number;
    }

    bool late(const Request& request) const { return master_.runtime().platform().now() >= request.deadline; }

    bool wanted(const Request& request) const {
        return !late(request) && master_.runtime().mode() == Mode::run && points_.exists(request.entry) &&
               (!request.origin || request.origin->active());
    }

    RequestResult refuse(Ioa ioa, Outcome outcome) {
        master_.log().warning(errors::request_failed, "command {} has failed: {}", ioa, takt::name_of(outcome));
        return {.outcome = outcome};
    }

    void end(Request request, Outcome outcome) {
        const bool done = outcome == Outcome::confirmed;
        const RequestResult result = done ? RequestResult{.outcome = outcome} : refuse(request.object.ioa, outcome);
        if (!points_.exists(request.entry)) return;
        points_.table().set_result(request.entry.id, result);
        if (request.origin && done) request.origin->complete();
        if (request.origin && !done) request.origin->reject();
    }

    template <class Test>
    void drop(Outcome outcome, const Test& test) {
        const std::size_t before = queue_.size();
        queue_.erase_if([&](const Request& request) {
            const bool over = test(request);
            if (over) end(request, outcome);
            return over;
        });
        if (queue_.size() != before) detail::Access::wake_link(master_);
    }

    Iec103Master& master_;
    const RelayPoints& points_;
    Duration timeout_;
    Ring<Request> queue_{16};
    std::uint8_t latest_request_ = 0;
};

}  // namespace takt::iec103

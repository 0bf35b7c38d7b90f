#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "takt/protocol/asdu.hpp"
#include "takt/station/buffer_ctrl.hpp"
#include "takt/station/event.hpp"
#include "takt/station/link.hpp"

namespace takt {

/// Events are numbered in the order in which they come. A mark is the number that the next one will get.
using EventMark = std::uint64_t;

/// The events of one slave, from their change until the master has acknowledged them.
class EventQueue {
public:
    /// For each lane, the mark from which on events must wait.
    using Barriers = std::array<EventMark, Lane::count>;
    static constexpr EventMark no_barrier = UINT64_MAX;

    virtual ~EventQueue() = default;

    /// Called once, before the first scan. `measurands` is how many different ones may come.
    virtual void prepare(const LinkProfile& link, std::size_t measurands) = 0;

    virtual void push(const Event& event) = 0;
    virtual EventMark mark() const = 0;

    /// Whether no event of that lane from before the mark is still to be sent in this session.
    virtual bool sent_before(Lane lane, EventMark mark) const = 0;

    /// Whether pack() would give an ASDU.
    virtual bool can_pack(const Barriers& barriers) const = 0;

    /// Packs the next events into one ASDU, which is then in flight.
    virtual bool pack(const Barriers& barriers, Asdu& asdu) = 0;

    /// The oldest ASDU in flight has been acknowledged.
    virtual void acknowledge() = 0;

    /// The session is over: what is in flight will be sent again, as far as the rules keep it.
    virtual void rewind() = 0;

    /// Drops what is not in flight, because the master says so.
    virtual void discard() = 0;

    /// Events that are not yet acknowledged, and events that were lost for want of room.
    virtual std::uint64_t size() const = 0;
    virtual std::uint64_t lost() const = 0;

    /// Whether events are stored; and if so, the mark before which all would survive a power cut, or are
    /// acknowledged, or cannot be stored because the disk has failed.
    virtual bool stores() const { return false; }
    virtual EventMark durable() const { return mark(); }

    /// Someone waits for durable() to reach mark().
    virtual void hurry() {}
};

/// Whole ASDUs on their way out, for the low-level interface. It works like an EventQueue.
class AsduQueue {
public:
    virtual ~AsduQueue() = default;

    /// False if the policy refuses it.
    virtual bool push(const Asdu& asdu, Cause cause) = 0;
    virtual bool has_unsent() const = 0;
    virtual bool next(Asdu& asdu) = 0;
    virtual void acknowledge() = 0;
    virtual void rewind() = 0;
    virtual std::uint64_t size() const = 0;
    virtual std::uint64_t lost() const = 0;
};

}  // namespace takt

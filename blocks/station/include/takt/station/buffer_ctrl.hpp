#pragma once

#include <optional>

#include "takt/detail/link.hpp"
#include "takt/detail/ring.hpp"
#include "takt/runtime/block.hpp"
#include "takt/runtime/overflow.hpp"
#include "takt/station/field_types.hpp"

namespace takt {

class AsduQueue;
class Buffer;
class EventQueue;

/// The rules of a buffer, in memory or stored.
struct BufferRules {
    Overflow policy = Overflow::drop_oldest;  ///< What gives way when the buffer is full and no measurand can.
    bool priorities = false;  ///< Sends events by their points' priority, and in order only within each.
    /// The causes of what is kept from one connection to the next.
    std::vector<Cause> keep{Cause::spontaneous, Cause::remote_command, Cause::local_command};

    void declare(Fields& fields);

    /// Whether something with that cause waits for the next session.
    bool keeps(Cause cause) const;
};

/// Binds a slave or a transport to a BufferCtrl or a FileBufferCtrl.
struct BufferHandle {
    static constexpr std::string_view kind = "a buffer";
    Buffer* buffer = nullptr;  ///< Null while it is not bound.

    /// It is bound to no block.
    bool empty() const { return buffer == nullptr; }
};

namespace detail {

/// Turns a queue's count of losses into a warning and a flag.
class LossWatch {
public:
    /// True from a loss until the queue has run empty.
    bool update(std::uint64_t lost, std::uint64_t size, Reporter& log);

private:
    std::uint64_t seen_ = 0;
    std::uint64_t before_overflow_ = 0;
    bool overflowing_ = false;
};

}  // namespace detail

/// What BufferCtrl and FileBufferCtrl have in common. Under a slave, a buffer holds its events. Under a transport
/// block it is the low-level interface: a program sends and receives whole ASDUs through it.
class Buffer : public Block, public Provides<BufferHandle> {
public:
    Output<std::int64_t> fill;  ///< Events or ASDUs that are not yet acknowledged.
    Output<std::int64_t> lost;  ///< How many were lost for want of room.
    Output<bool> overflow;      ///< On from a loss until the buffer has run empty.
    static void declare(Ports& ports);

    BufferHandle handle() override { return {this}; }

    /// Queues an ASDU for the transport. False if it is refused: it is malformed or too long, the queue is full,
    /// or no session is open and its cause is not one that is kept.
    bool send(const Asdu& asdu, DataClass data_class = DataClass::one);

    /// The oldest ASDU that arrived before this scan.
    std::optional<Asdu> receive();

    /// The field widths for building and reading ASDUs.
    const AsduFormat& format() const { return profile_.format; }

    void input(const Scan& scan) override;

    // For Takt's own blocks only.
    const BufferRules& rules() const { return rules_; }
    virtual EventQueue& events() = 0;
    virtual AsduQueue& asdus(DataClass data_class) = 0;

protected:
    Buffer(const BlockContext& context, BufferRules rules, std::size_t receive_capacity);

    /// Has the user's link served, as there is more to send.
    void wake_link();

private:
    friend class AsduStation;
    friend class Slave;
    friend struct detail::Access;

    /// A buffer serves one block; a second gets a LoadError.
    void claim(Block& user, const AsduFormat& format, detail::AsduDialect dialect = nullptr);

    /// That link is woken when there is something to send.
    void attach(detail::Link& link) { link_ = &link; }
    void set_open(bool open) { open_ = open; }
    detail::Ring<Asdu>& received() { return received_; }

    BufferRules rules_;
    detail::LinkProfile profile_;
    detail::Ring<Asdu> received_;
    detail::LossWatch losses_;
    Block* user_ = nullptr;
    detail::Link* link_ = nullptr;
    bool open_ = false;
};

/// A buffer in memory.
class BufferCtrl final : public Buffer {
public:
    static constexpr std::string_view type_name = "BufferCtrl";
    static constexpr std::string_view summary = "Keeps events, or whole ASDUs, in memory until they are acknowledged.";
    static constexpr std::uint32_t default_capacity = 100'000;  ///< Also that of a slave without a buffer.

    struct Parameters {
        std::uint32_t capacity = default_capacity;  ///< How many events may wait.
        std::uint32_t asdus = 1000;                 ///< The length of each queue of the low-level interface.
        BufferRules rules;                          ///< In a project file, its keys stand beside the others.

        void declare(Fields& fields);
    };

    BufferCtrl(const BlockContext& context, const Parameters& parameters);
    ~BufferCtrl() override;

    // For Takt's own blocks only.
    EventQueue& events() override;
    AsduQueue& asdus(DataClass data_class) override;

private:
    struct Queues;

    std::unique_ptr<Queues> queues_;
};

}  // namespace takt

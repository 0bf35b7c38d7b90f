#pragma once

#include <memory>
#include <vector>

#include "takt/protocol/ft12_line.hpp"
#include "takt/transport/ft12_link.hpp"
#include "takt/transport/link_probe.hpp"

namespace takt {

/// Our end of one serial line: moves octets between it and the link machine that all its stations share.
class Ft12Bus final : public Service, private ft12::FrameObserver {
public:
    /// The bus of that line, which is made for the first block that names it.
    static Ft12Bus& of(Block& block, SerialLine& line);

    Ft12Bus(Block& first, SerialLine& line);

    /// Throws a LoadError if the link cannot share the line with the others.
    void join(Ft12Link& link);
    void leave(Ft12Link& link);

    /// Builds the machine, once: only now are all stations and the line's timing known.
    void start();

    bool broadcast(Octets asdu);
    SerialLine& line() const { return line_; }
    const ft12::DamageCounters& damage() const { return damage_; }

    /// From start() on.
    const ft12::Line& machine() const { return *machine_; }

    /// The time of the running turn.
    Instant now() const { return now_; }

private:
    void serve(Instant now) override;
    void frame_received(Octets frame) override { trace(FrameWay::received, frame); }
    void frame_sent(Octets frame) override { trace(FrameWay::sent, frame); }

    void build_master(const ft12::LineSettings& settings);
    void build_slave(const ft12::LineSettings& settings);
    void build_balanced(const ft12::LineSettings& settings);
    ft12::PrimarySettings primary_settings(const Ft12Parameters& parameters) const;

    void follow_transfer(Ft12Link& link);
    void read();
    void take(std::span<const hal::SerialCharacter> characters);
    Instant write();
    void report_damage();
    void trace(FrameWay way, Octets frame);

    SerialLine& line_;
    std::vector<Ft12Link*> links_;
    Duration turnaround_{};

    std::unique_ptr<ft12::Line> machine_;
    ft12::MasterLine* master_ = nullptr;
    ft12::BalancedLine* balanced_ = nullptr;

    ft12::DamageCounters damage_;
    std::uint64_t breaks_ = 0;
    Instant now_;
    Instant last_heard_;
    std::optional<Instant> send_at_;
    Ft12Link* addressed_ = nullptr;  // By the latest frame that had an address.
};

}  // namespace takt

#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <tuple>

#include "takt/web/feed.hpp"

namespace takt::web {

/// Writes frames as a pcap file of raw IP, each in a TCP segment of its own.
///
/// Only the frames, their times and a 104 peer's IP address are real. The rest is made up, so that Wireshark finds a
/// whole stream for each connection, also in a filtered capture or of a link that has TLS or no TCP at all. The
/// controlled station has the port 2300 plus the protocol's number, which for 104 is the registered one.
class Capture {
public:
    Capture();

    void add(const Telegram& telegram, const Layout::Link& link);
    std::string take() { return std::move(file_); }

private:
    struct Stream {
        std::uint16_t master_port = 0;
        std::uint32_t sent = 1;
        std::uint32_t received = 1;
    };

    std::string file_;
    std::map<std::tuple<std::uint32_t, hal::IpAddress::Octets, std::uint16_t>, Stream> streams_;
};

}  // namespace takt::web

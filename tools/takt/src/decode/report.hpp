#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "takt/cli/console.hpp"
#include "takt/protocol/decoder.hpp"

namespace takt::cli {

using decoding::Decoder;
using decoding::Finding;
using decoding::FrameText;
using decoding::Style;

/// One direction of a TCP connection.
struct Flow {
    std::string source;
    std::string destination;
    std::size_t connection = 0;  ///< Counted from 1, in the order of appearance.
    bool to_station = false;
};

/// Where octets stand in the input.
struct Position {
    std::size_t number = 0;      ///< Of the line or the packet, from 1.
    std::size_t offset = 0;      ///< Among the line's octets, or in the packet's TCP payload.
    const Flow* flow = nullptr;  ///< Null in hex text.
    WallTime captured;
};

/// Prints frames as results, and faults with their positions as errors.
class Report {
public:
    Report(const Decoder& protocol, Style style, std::string file, const Console& console)
        : protocol_(protocol), style_(style), file_(std::move(file)), console_(console) {}

    const Decoder& protocol() const { return protocol_; }

    void frame(const Position& position, Octets octets);
    void fault(const Position& position, std::string_view what);

    /// A remark on the file as a whole.
    void note(std::string_view what);

    /// Says what to try if the options seem not to suit the file.
    void finish();

private:
    void print_json(const Position& position, const FrameText& text);
    void print_rows(const Position& position, const FrameText& text);

    const Decoder& protocol_;
    Style style_;
    std::string file_;
    Console console_;
    std::vector<bool> introduced_;  // By connection.
    std::size_t frames_ = 0;
    std::size_t understood_ = 0;  // ASDUs.
    std::size_t unknown_ = 0;     // ASDUs of private types.
    std::size_t faults_ = 0;
};

}  // namespace takt::cli

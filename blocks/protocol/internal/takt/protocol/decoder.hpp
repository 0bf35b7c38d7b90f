#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "takt/protocol/basics.hpp"
#include "takt/protocol/text.hpp"

/// Frames of 101 to 104 in words, for `takt decode` and the telegram monitor. All of it allocates.
namespace takt::decoding {

struct Options {
    unsigned protocol = 104;

    // Field widths in octets. Each protocol has its own defaults.
    std::optional<unsigned> link_address_size;
    std::optional<unsigned> cot_size;
    std::optional<unsigned> ca_size;
    std::optional<unsigned> ioa_size;
};

/// What stands at the start of some octets.
struct Finding {
    enum class Kind : std::uint8_t {
        sound,     ///< A frame that chance would hardly produce: its checksum or its inner lengths agree.
        doubtful,  ///< A frame, if a frame does start here.
        incomplete,
        damaged,
    };

    Kind kind = Kind::incomplete;
    std::size_t size = 0;    ///< Of a frame.
    std::string_view fault;  ///< Why it is no frame.

    bool is_frame() const { return kind == Kind::sound || kind == Kind::doubtful; }
};

enum class Style : std::uint8_t { table, json };

/// One frame, put into words.
struct FrameText {
    enum class Content : std::uint8_t { no_asdu, objects, raw };

    std::string json;               ///< Style::json: the members of its ASDU, if it has one.
    std::vector<std::string> rows;  ///< Style::table: at least one.
    std::string fault;              ///< What is wrong with its ASDU.
    Content content = Content::no_asdu;
};

/// Reads the frames of one protocol.
class Decoder {
public:
    virtual ~Decoder() = default;

    virtual Finding find(Octets octets) const = 0;

    /// `frame` is one that `find` found.
    virtual FrameText read(Octets frame, Style style) const = 0;

    /// What the link layer of that frame says, in one line.
    virtual std::string link_text(Octets frame) const = 0;

    /// The titles of the columns of `FrameText::rows`.
    virtual std::string heading() const = 0;
};

/// Null for a protocol that it does not have.
std::unique_ptr<Decoder> make_decoder(const Options& options);

}  // namespace takt::decoding

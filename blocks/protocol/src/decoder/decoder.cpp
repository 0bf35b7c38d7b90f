#include "takt/protocol/decoder.hpp"

#include "decoder/iec102_text.hpp"
#include "decoder/iec103_text.hpp"
#include "takt/protocol/asdu.hpp"
#include "takt/protocol/ft12_frame.hpp"
#include "takt/protocol/iec104_frame.hpp"

namespace takt::decoding {
namespace {

using Kind = Finding::Kind;

template <typename Value>
std::string shown(Value value) {
    return fmt::format("{}", value);
}

// The ASDUs that 101 and 104 share.

std::string header_columns(std::string_view type, std::string_view cause, std::string_view ca) {
    return fmt::format("{:<9}  {:<22} {:>5}", type, cause, ca);
}

std::string object_columns(std::string_view ioa, std::string_view value, std::string_view quality,
                           std::string_view time, std::string_view details) {
    return fmt::format(" {:>8} {:>18}  {:<8} {:>23}  {}", ioa, value, quality, time, details);
}

std::string asdu_heading() {
    return header_columns("TYPE", "CAUSE", "CA") + object_columns("IOA", "VALUE", "QUALITY", "TIME TAG", "DETAILS");
}

Details file_details(const AsduView& asdu, std::size_t index) {
    return asdu.info()->category == Category::file ? details_of(asdu.info()->kind, asdu.file(index)) : Details{};
}

std::string asdu_json(const AsduView& asdu) {
    const AsduHeader& header = asdu.header();
    std::string json = fmt::format(
        R"("type": {}, "name": {}, "cot": {}, "negative": {}, "test": {}, "originator": {}, "ca": {}, "objects": [)",
        static_cast<unsigned>(header.type), asdu.info() ? json_string(asdu.info()->name) : "null",
        static_cast<unsigned>(header.cause), header.negative, header.test, header.originator, header.ca);
    for (std::size_t i = 0; i < asdu.size(); ++i) {
        json += fmt::format("{}{{{}{}}}", i == 0 ? "" : ", ", json_members(asdu.info()->kind, asdu[i]),
                            json_members(file_details(asdu, i)));
    }
    json += ']';
    if (asdu.empty()) json += fmt::format(R"(, "raw": "{}")", hex_text(asdu.octets()));
    if (!asdu.ok()) json += fmt::format(R"(, "error": {})", json_string(describe(asdu.fault())));
    return json;
}

std::vector<std::string> asdu_rows(const AsduView& asdu, const Details& link) {
    const AsduHeader& header = asdu.header();
    const std::string cause =
        fmt::format("{}{}{}", header.negative ? "NEGATIVE " : "", header.test ? "TEST " : "", header.cause);
    const std::string first = header_columns(shown(header.type), cause, shown(header.ca));
    if (asdu.empty()) return {fmt::format("{}  raw {}", first, hex_text(asdu.octets()))};

    std::vector<std::string> rows;
    for (std::size_t i = 0; i < asdu.size(); ++i) {
        const ElementKind kind = asdu.info()->kind;
        const InformationObject object = asdu[i];
        Details details = file_details(asdu, i);
        for (Detail& detail : details_of(kind, object)) details.push_back(std::move(detail));
        if (i == 0 && header.originator != 0) details.push_back({"originator", shown(header.originator)});
        if (i == 0) details.insert(details.end(), link.begin(), link.end());
        rows.push_back((i == 0 ? first : header_columns("", "", "")) +
                       object_columns(shown(object.ioa), value_text(kind, object.raw),
                                      quality_flags(kind).is_good() ? "" : shown(object.quality), shown(object.time),
                                      details_text(details)));
    }
    return rows;
}

/// `link` is what the frame around the ASDU adds to it.
FrameText read_asdu(Octets octets, const AsduFormat& format, const Details& link, Style style) {
    const AsduView asdu = AsduView::parse(octets, format);
    FrameText text{.content = asdu.empty() ? FrameText::Content::raw : FrameText::Content::objects};
    if (!asdu.ok()) text.fault = describe(asdu.fault());
    if (!asdu.has_header()) {
        text.rows = {"raw " + hex_text(octets)};
    } else if (style == Style::json) {
        text.json = asdu_json(asdu) + json_members(link);
    } else {
        text.rows = asdu_rows(asdu, link);
    }
    return text;
}

AsduFormat format_of(const Options& options, const AsduFormat& defaults) {
    return {.cot_size = static_cast<std::uint8_t>(options.cot_size.value_or(defaults.cot_size)),
            .ca_size = static_cast<std::uint8_t>(options.ca_size.value_or(defaults.ca_size)),
            .ioa_size = static_cast<std::uint8_t>(options.ioa_size.value_or(defaults.ioa_size))};
}

class Iec104 final : public Decoder {
public:
    explicit Iec104(const Options& options) : format_(format_of(options, {})) {}

    Finding find(Octets octets) const override {
        const iec104::Parsed parsed = iec104::parse(octets);
        if (parsed.framing == iec104::Framing::complete) {
            return {is_sound(parsed.frame, octets) ? Kind::sound : Kind::doubtful, parsed.size};
        }
        return {.kind = parsed.framing == iec104::Framing::incomplete ? Kind::incomplete : Kind::damaged,
                .fault = describe(parsed.framing)};
    }

    FrameText read(Octets octets, Style style) const override {
        const iec104::Frame frame = iec104::parse(octets).frame;
        if (frame.format == iec104::Format::information) return read_asdu(frame.asdu, format_, {}, style);
        if (frame.format == iec104::Format::unnumbered) return {.rows = {std::string{name(frame.function)}}};
        return {.rows = {fmt::format("acknowledgement, N(R) {}", frame.receive_number)}};
    }

    std::string link_text(Octets octets) const override {
        const iec104::Frame frame = iec104::parse(octets).frame;
        if (frame.format == iec104::Format::unnumbered) return fmt::format("U {}", name(frame.function));
        if (frame.format == iec104::Format::supervisory) return fmt::format("S N(R) {}", frame.receive_number);
        return fmt::format("I N(S) {} N(R) {}", frame.send_number, frame.receive_number);
    }

    std::string heading() const override { return asdu_heading(); }

private:
    /// 104 has no checksum, so the evidence is in reserved bits and in the length that the type implies.
    bool is_sound(const iec104::Frame& frame, Octets octets) const {
        if (frame.format == iec104::Format::information) return !AsduView::parse(frame.asdu, format_).empty();
        if (frame.format == iec104::Format::supervisory) return octets[2] == 1 && octets[3] == 0;
        return (octets[3] | octets[4] | octets[5]) == 0;
    }

    AsduFormat format_;
};

/// The framing of 101, 102 and 103, which differ in their ASDUs.
class Serial : public Decoder {
public:
    explicit Serial(std::size_t address_size) : address_size_(address_size) {}

    Finding find(Octets octets) const final {
        const ft12::Parsed parsed = ft12::parse(octets, address_size_);
        if (parsed.framing == ft12::Framing::complete) {
            return {parsed.frame.is_single_character() ? Kind::doubtful : Kind::sound, parsed.size};
        }
        return {.kind = parsed.framing == ft12::Framing::incomplete ? Kind::incomplete : Kind::damaged,
                .fault = describe(parsed.framing)};
    }

    FrameText read(Octets octets, Style style) const final {
        const ft12::Frame frame = ft12::parse(octets, address_size_).frame;
        if (frame.asdu.empty()) return {.rows = {link_text(octets)}};
        return read_user_data(frame.asdu, address_of(frame), style);
    }

    std::string link_text(Octets octets) const final {
        const ft12::Frame frame = ft12::parse(octets, address_size_).frame;
        Details link = address_of(frame);
        const ft12::Control control = frame.control;
        if (!control.has(ft12::Control::prm)) {
            link.push_back({"acd", shown(control.has(ft12::Control::acd))});
            link.push_back({"dfc", shown(control.has(ft12::Control::dfc))});
        } else if (control.has(ft12::Control::fcv)) {
            link.push_back({"fcb", control.has(ft12::Control::fcb) ? "1" : "0"});
        }
        return fmt::format("{}  {}", function_name(control), details_text(link));
    }

private:
    virtual FrameText read_user_data(Octets asdu, const Details& link, Style style) const = 0;

    Details address_of(const ft12::Frame& frame) const {
        if (address_size_ == 0 || frame.is_single_character()) return {};
        return {{"link_address", shown(frame.address)}};
    }

    std::size_t address_size_;
};

class Iec101 final : public Serial {
public:
    explicit Iec101(const Options& options)
        : Serial(options.link_address_size.value_or(1)),
          format_(format_of(options, {.cot_size = 1, .ca_size = 1, .ioa_size = 2})) {}

    std::string heading() const override { return asdu_heading(); }

private:
    FrameText read_user_data(Octets asdu, const Details& link, Style style) const override {
        return read_asdu(asdu, format_, link, style);
    }

    AsduFormat format_;
};

class Iec102 final : public Serial {
public:
    explicit Iec102(const Options& options)
        : Serial(options.link_address_size.value_or(2)), format_(format_of(options, {.ca_size = 2})) {}

    std::string heading() const override { return iec102_heading(); }

private:
    FrameText read_user_data(Octets asdu, const Details& link, Style style) const override {
        return read_iec102(asdu, format_, link, style);
    }

    AsduFormat format_;
};

class Iec103 final : public Serial {
public:
    explicit Iec103(const Options& options) : Serial(options.link_address_size.value_or(1)) {}

    std::string heading() const override { return iec103_heading(); }

private:
    FrameText read_user_data(Octets asdu, const Details& link, Style style) const override {
        return read_iec103(asdu, link, style);
    }
};

}  // namespace

std::unique_ptr<Decoder> make_decoder(const Options& options) {
    if (options.protocol == 101) return std::make_unique<Iec101>(options);
    if (options.protocol == 102) return std::make_unique<Iec102>(options);
    if (options.protocol == 103) return std::make_unique<Iec103>(options);
    if (options.protocol == 104) return std::make_unique<Iec104>(options);
    return nullptr;
}

}  // namespace takt::decoding

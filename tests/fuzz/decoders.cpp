// The three ASDU codecs, and all that `takt decode` reads with them.

#include <cmath>
#include <sstream>

#include <nlohmann/json.hpp>

#include "decode/capture.hpp"
#include "decode/hex_text.hpp"
#include "decode/tcp_stream.hpp"
#include "frames.hpp"
#include "samples.hpp"

namespace takt::fuzz {
namespace {

using decoding::Style;

constexpr std::uint16_t station_port = 2404;

/// Five octets: the protocol, and the widths of its fields.
decoding::Options options_from(Input& input) {
    return {.protocol = 101U + input.below(4),
            .link_address_size = input.below(3),
            .cot_size = 1U + input.below(2),
            .ca_size = 1U + input.below(2),
            .ioa_size = 1U + input.below(3)};
}

Seed seed_for(unsigned protocol) { return Seed(protocol - 101, 1, 1, 1, 2); }

std::vector<Asdu> samples_for(unsigned protocol) {
    if (protocol == 102) return samples_102();
    return protocol == 103 ? samples_103() : samples_101({});
}

Bytes framed(Octets asdu, unsigned protocol, std::size_t address_size = 1) {
    if (protocol == 104) return information_frame(0, 0, asdu);
    const ft12::EncodedFrame frame = serial_frame(ft12::Control::of(ft12::Response::data), 1, address_size, asdu);
    return {frame.octets().begin(), frame.octets().end()};
}

/// Runs a decoder, and checks what it prints.
template <class Decode>
void check_report(const decoding::Decoder& protocol, Style style, const Decode& decode) {
    std::stringstream out;
    std::ostringstream err;
    cli::Report report(protocol, style, "input", {out, err});
    try {
        decode(report);
        report.finish();
    } catch (const cli::BadInput& refusal) {
        err << refusal.what();
    }
    require(is_plain(out.view()) && is_plain(err.view()), "no control character reaches the terminal");
    for (std::string line; style == Style::json && std::getline(out, line);)
        require(nlohmann::json::accept(line), "each line is JSON");
}

Style style_from(Input& input) { return input.flag() ? Style::json : Style::table; }

// ASDUs

void check_object(ElementKind kind, const InformationObject& object) {
    const double number = to_number(kind, object.raw);
    require(std::isnan(number) || from_number(kind, number).raw == object.raw, "a value survives as a number");
    if (const auto time = object.time.to_wall_time())
        require(TimeTag::from(*time).to_wall_time() == time, "a time tag survives as a time");
    require(object.time.has_date() || object.time.completed(sample_time).well_formed(), "a completed tag is a time");
}

bool same_file(const FileObject& a, const FileObject& b) {
    return a.ioa == b.ioa && a.name == b.name && a.section == b.section && a.length == b.length &&
           a.qualifier == b.qualifier && a.checksum == b.checksum && std::ranges::equal(a.segment, b.segment) &&
           (a.time.empty() || a.time == b.time) && a.end_time == b.end_time;
}

void round_trip_101(Octets octets, const AsduFormat& format) {
    const AsduView view = AsduView::parse(octets, format);
    if (view.has_header()) {
        require(mirror(view, view.header().cause, view.header().negative) == Asdu(octets), "a mirror keeps the rest");
    }
    if (view.empty()) return;

    Asdu copy;
    AsduWriter writer(copy, format, view.header(), view.addressing());
    const bool is_file = view.info()->category == Category::file;
    for (std::size_t index = 0; index < view.size() && !writer.full(); ++index)
        require(is_file ? writer.add_file(view.file(index)) : writer.add(view[index]), "what was read can be written");

    const AsduView again = AsduView::parse(copy.octets(), format);
    require(again.header() == view.header() && again.size() == writer.size(), "what was written can be read");
    for (std::size_t index = 0; index < again.size(); ++index) {
        require(is_file ? same_file(view.file(index), again.file(index)) : view[index] == again[index],
                "objects survive a round trip");
        check_object(view.info()->kind, view[index]);
    }
}

void round_trip_102(Octets octets, const AsduFormat& format) {
    const iec102::Parsed parsed = iec102::parse(octets, format);
    const iec102::Message& message = parsed.message;
    if (!parsed.understood() || message.count > message.capacity(format)) return;

    const iec102::Parsed again = iec102::parse(iec102::encode(message, format).octets(), format);
    require(again.understood(), "what was written can be read");
    // The writer signs afresh, and has no way to say what is wrong with a second that cannot be.
    const auto is_lossy = [](const iec102::Object& object) {
        return object.bad_signature || object.time.tag.millisecond() == 0xFFFF;
    };
    require(again.message == message || is_lossy({.time = message.time}) ||
                std::ranges::any_of(message.objects(), is_lossy),
            "a message survives a round trip");
}

void round_trip_103(Octets octets) {
    const iec103::Telegram telegram = iec103::parse(octets);
    if (telegram.fault == AsduFault::too_short) return;
    const Asdu copy = iec103::encode(telegram.header, telegram.body);
    require(copy.size() == octets.size(), "what was read can be written");
    for (std::size_t at = 0; at < octets.size(); ++at)
        require(at == 1 || (copy.octets()[at] & ~octets[at]) == 0, "a round trip only clears bits, apart from the VSQ");
    if (telegram.fault != AsduFault::none) return;
    const iec103::Telegram again = iec103::parse(copy.octets());
    require(again.fault == AsduFault::none && iec103::encode(again.header, again.body) == copy,
            "a second round trip changes nothing");
}

void run_asdu(Octets octets) {
    Input input(octets);
    const decoding::Options options = options_from(input);
    const Style style = style_from(input);
    const Bytes asdu = input.rest();
    if (asdu.size() > Asdu::capacity) return;

    const AsduFormat format{static_cast<std::uint8_t>(*options.cot_size), static_cast<std::uint8_t>(*options.ca_size),
                            static_cast<std::uint8_t>(*options.ioa_size), Asdu::capacity};
    if (options.protocol == 102) {
        round_trip_102(asdu, format);
    } else if (options.protocol == 103) {
        round_trip_103(asdu);
    } else {
        round_trip_101(asdu, format);
    }

    const auto protocol = decoding::make_decoder(options);
    const Bytes frame = framed(asdu, options.protocol, *options.link_address_size);
    if (!protocol->find(frame).is_frame()) return;
    check_report(*protocol, style, [&](cli::Report& report) { report.frame({}, frame); });
    require(is_plain(protocol->link_text(frame)), "the link layer reads as plain text");
}

std::vector<Bytes> seeds_asdu() {
    std::vector<Bytes> seeds;
    for (const unsigned protocol : {101U, 102U, 103U})
        for (const Asdu& sample : samples_for(protocol))
            for (const bool json : {false, true}) seeds.push_back(seed_for(protocol).add(json).rest(sample.octets()));
    return seeds;
}

// Hex text

void run_hex_text(Octets octets) {
    Input input(octets);
    const auto protocol = decoding::make_decoder(options_from(input));
    check_report(*protocol, style_from(input),
                 [&](cli::Report& report) { cli::decode_hex_text(text_of(input.rest()), report); });
}

std::vector<Bytes> seeds_hex_text() {
    std::vector<Bytes> seeds;
    for (const unsigned protocol : {101U, 102U, 103U, 104U}) {
        const Bytes frame = framed(samples_for(protocol).front().octets(), protocol);
        const std::string text = fmt::format("# a frame\r\n{:02X}\n{{{:#x}}} // again\n{}e5 10 49 01 4ah 16\n",
                                             fmt::join(frame, " "), fmt::join(frame, ", "), takt::hex_text(frame));
        seeds.push_back(seed_for(protocol).add(false).rest(bytes_of("\xEF\xBB\xBF" + text)));
        Seed utf16 = seed_for(protocol).add(true, 0xFF, 0xFE);
        for (const char character : text) utf16.add(character, 0);
        seeds.push_back(utf16);
    }
    return seeds;
}

// Captures

enum class Depth : std::uint8_t { file, packets, segments, shuffled, count };

void decode_file(Input& input, cli::Report& report) {
    Bytes content = input.rest();
    if (!content.empty())
        cli::decode_capture(cli::File{fmemopen(content.data(), content.size(), "rb")}, {station_port}, report);
}

void decode_packets(Input& input, cli::Report& report) {
    const auto layer = static_cast<cli::LinkLayer>(input.below(5));
    cli::TcpStreams streams(report, {station_port});
    for (std::size_t number = 1; !input.empty(); ++number) {
        const Bytes packet = input.chunk();
        if (const auto segment = cli::find_tcp_segment(layer, packet)) streams.add(*segment, number, sample_time);
    }
    streams.finish();
}

/// Sequence numbers start close to where they wrap.
constexpr std::uint32_t first_sequence = 0xFFFF'FFC0;

/// Each segment is its flags, its two numbers, how often it comes at rising numbers, and its payload.
void decode_segments(Input& input, cli::Report& report) {
    cli::TcpStreams streams(report, {station_port});
    for (std::size_t number = 1; !input.empty() && number < 2000;) {
        const unsigned flags = input.octet();
        const auto has = [flags](unsigned bit) { return (flags >> bit) % 2 != 0; };
        cli::TcpSegment segment{.source = {.port = has(0) ? station_port : std::uint16_t{1}},
                                .destination = {.port = has(1) ? station_port : std::uint16_t{1}},
                                .sequence = first_sequence + (unsigned{input.octet()} << (has(2) ? 24U : 0U)),
                                .acknowledged = first_sequence + input.octet(),
                                .syn = has(3),
                                .fin = has(4),
                                .reset = has(5)};
        if (has(6)) segment.acknowledged.reset();
        const unsigned repeats = has(7) ? 5U * input.octet() : 0;
        const Bytes payload = input.chunk();
        segment.payload =
            Octets(payload).first(repeats > 0 ? std::min<std::size_t>(payload.size(), 6) : payload.size());
        for (unsigned copy = 0; copy <= repeats; ++copy, segment.sequence += 7)
            streams.add(segment, number++, sample_time);
    }
    streams.finish();
}

/// Keeps the frames that a report is given.
class Collector final : public decoding::Decoder {
public:
    mutable Bytes frames;

    decoding::Finding find(Octets octets) const override { return protocol_->find(octets); }
    std::string heading() const override { return {}; }
    std::string link_text(Octets /*frame*/) const override { return {}; }
    decoding::FrameText read(Octets frame, Style /*style*/) const override {
        frames.insert(frames.end(), frame.begin(), frame.end());
        return {};
    }

private:
    std::unique_ptr<decoding::Decoder> protocol_ = decoding::make_decoder({});
};

/// However the pieces of a stream are cut, ordered and repeated, each frame is decoded once, and in its place.
void reassemble_shuffled(Input& input) {
    Bytes stream;
    for (std::size_t number = 0; number < 16; ++number) {
        const Bytes frame = information_frame(number, 0, sample_101(all_types()[number], {}).octets());
        stream.insert(stream.end(), frame.begin(), frame.end());
    }
    const Collector collector;
    check_report(collector, Style::json, [&](cli::Report& report) {
        cli::TcpStreams streams(report, {station_port});
        streams.add({.source = {.port = station_port}, .sequence = first_sequence - 1, .syn = true}, 1, sample_time);
        const auto send = [&](std::uint32_t begin, std::size_t size) {
            const Octets payload = Octets(stream).subspan(begin, std::min(size, stream.size() - begin));
            streams.add({.source = {.port = station_port}, .sequence = first_sequence + begin, .payload = payload}, 2,
                        sample_time);
        };
        for (int piece = 0; piece < 1000 && !input.empty(); ++piece) {
            const std::uint8_t begin = input.octet();
            send(begin, input.octet());
        }
        for (std::uint32_t begin = 0; begin < stream.size(); begin += 50) send(begin, 50);
        streams.finish();
    });
    require(collector.frames == stream, "a stream without gaps is decoded whole, in order and once");
}

void run_capture(Octets octets) {
    Input input(octets);
    const auto protocol = decoding::make_decoder(options_from(input));
    const Style style = style_from(input);
    const auto depth = input.choice<Depth>();
    if (depth == Depth::shuffled) reassemble_shuffled(input);
    check_report(*protocol, style, [&](cli::Report& report) {
        if (depth == Depth::file) decode_file(input, report);
        if (depth == Depth::packets) decode_packets(input, report);
        if (depth == Depth::segments) decode_segments(input, report);
    });
}

std::vector<Bytes> seeds_capture() {
    const Bytes frame = framed(samples_101({}).front().octets(), 104);
    const Bytes tcp = Seed(0x09, 0x64, 0x80, 0, 0, 0, 0, 1, 0, 0, 0, 1, 0x50, 0x18, 0xFF, 0xFF, 0, 0, 0, 0).rest(frame);
    const Bytes ipv4 = Seed(0x45, 0, 0, 20 + tcp.size(), 0, 0, 0, 0, 64, 6, 0, 0, 127, 0, 0, 1, 127, 0, 0, 1).rest(tcp);
    const Bytes ipv6 = Seed(0x60, 0, 0, 0, 0, tcp.size(), 6, 64).rest(Bytes(32)).rest(tcp);
    const Bytes ethernet = Seed().rest(Bytes(12)).add(0x81, 0, 0, 1, 0x08, 0).rest(ipv4);
    const auto words = [](std::initializer_list<std::size_t> values) -> Bytes {
        Seed seed;
        for (const std::size_t value : values) seed.add(value, value >> 8U, value >> 16U, value >> 24U);
        return seed;
    };
    const std::size_t size = ethernet.size();
    const std::size_t padding = (4 - size % 4) % 4;
    const std::size_t block = 32 + size + padding;
    const auto seed = [](Depth depth) { return seed_for(104).add(depth == Depth::file, depth); };
    return {
        seed(Depth::file).rest(words({0xA1B2C3D4, 0x40002, 0, 0, 0xFFFF, 1, 1, 0, size, size})).rest(ethernet),
        seed(Depth::file)
            .rest(words({0x0A0D0D0A, 28, 0x1A2B3C4D, 1, 0, 0, 28, 1, 20, 1, 0xFFFF, 20, 6, block, 0, 0, 1, size, size}))
            .rest(ethernet)
            .rest(Bytes(padding))
            .rest(words({block})),
        seed(Depth::packets).add(cli::LinkLayer::ethernet).chunk(ethernet),
        seed(Depth::packets).add(cli::LinkLayer::raw_ip).chunk(ipv4).chunk(ipv6),
        seed(Depth::segments)
            .add(0x09, 0, 0, 0, 0x01, 40, 0)
            .chunk(frame)
            .add(0x01, 1, 0)
            .chunk(frame)
            .add(0x02, 0, 50),
        seed(Depth::shuffled).add(100, 30, 7, 100, 0, 9),
    };
}

}  // namespace

const Target asdu{run_asdu, seeds_asdu};
const Target hex{run_hex_text, seeds_hex_text};
const Target capture{run_capture, seeds_capture};

}  // namespace takt::fuzz

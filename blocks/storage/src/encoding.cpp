#include "encoding.hpp"

namespace takt::storage {
namespace {

constexpr std::uint8_t chunk_version = 1;
constexpr std::size_t header_size = 20;
constexpr std::size_t checksum_size = 4;

void add(Bytes& bytes, Octets more) { bytes.insert(bytes.end(), more.begin(), more.end()); }

}  // namespace

std::uint64_t Reader::varint() {
    std::uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
        const auto octet = number<std::uint64_t, 1>();
        value |= (octet & 0x7FU) << shift;
        if (octet < 0x80) break;
    }
    return value;
}

EventOctets encode(const Event& event) {
    const InformationObject& object = event.object;
    EventOctets writer;
    writer.number<2>(event.ca.value);
    writer.number<4>(object.ioa.value);
    writer.number<1>(static_cast<std::uint8_t>(event.type));
    writer.number<1>(static_cast<std::uint8_t>(event.cause));
    writer.number<1>(event.originator);
    writer.number<4>(object.raw);
    writer.number<1>(object.quality.bits);
    writer.number<1>(object.qualifier);
    writer.number<2>(object.elapsed);
    writer.number<1>(static_cast<std::uint8_t>(object.time.format()));
    writer.number<7>(object.time.bits(object.time.format()));
    return writer;
}

void decode(Octets octets, Event& event) {
    InformationObject& object = event.object;
    Reader reader(octets);
    event.ca = reader.number<std::uint16_t>();
    object.ioa = reader.number<std::uint32_t>();
    event.type = reader.number<TypeId>();
    event.cause = reader.number<Cause>();
    event.originator = reader.number<std::uint8_t>();
    object.raw = reader.number<std::uint32_t>();
    object.quality.bits = reader.number<std::uint8_t>();
    object.qualifier = reader.number<std::uint8_t>();
    object.elapsed = reader.number<std::uint16_t>();
    const TimeFormat format = std::min(reader.number<TimeFormat>(), TimeFormat::cp56);
    object.time = TimeTag::from_bits(format, reader.number<std::uint64_t, 7>());
}

std::uint64_t point_of(Octets event) { return Reader(event).number<std::uint64_t, 6>(); }

AsduOctets encode(const WholeAsdu& whole) {
    AsduOctets writer;
    writer.number<1>(whole.format.cot_size);
    writer.number<1>(whole.format.ca_size);
    writer.number<1>(whole.format.ioa_size);
    writer.number<1>(static_cast<std::uint8_t>(whole.cause));
    writer.counted(whole.asdu.octets());
    return writer;
}

void decode(Octets octets, WholeAsdu& whole) {
    Reader reader(octets);
    whole.format.cot_size = reader.number<std::uint8_t>();
    whole.format.ca_size = reader.number<std::uint8_t>();
    whole.format.ioa_size = reader.number<std::uint8_t>();
    whole.cause = reader.number<Cause>();
    whole.asdu = Asdu(reader.counted());
}

void Chunk::append(EventMark mark, Octets octets) {
    if (count++ == 0) first = last = mark;
    Writer<entry_overhead> prefix;
    prefix.varint(mark - std::exchange(last, mark));
    prefix.varint(octets.size());
    add(entries, prefix.written());
    add(entries, octets);
}

Bytes Chunk::seal(std::size_t lane) const {
    Writer<header_size> header;
    header.number<1>(chunk_version);
    header.number<1>(lane);
    header.number<2>(count);
    header.number<8>(first);
    header.number<8>(last);
    Bytes row(header.written().begin(), header.written().end());
    add(row, entries);
    Writer<checksum_size> trailer;
    trailer.number<checksum_size>(hal::crc32(row));
    add(row, trailer.written());
    return row;
}

std::optional<LaneChunk> unseal(Octets row) {
    if (row.size() < header_size + checksum_size) return std::nullopt;
    const Octets body = row.first(row.size() - checksum_size);
    Reader reader(body);
    if (Reader(row.last(checksum_size)).number<std::uint32_t>() != hal::crc32(body) ||
        reader.number<std::uint8_t>() != chunk_version)
        return std::nullopt;
    LaneChunk found{.lane = reader.number<std::uint8_t>()};
    found.chunk.count = reader.number<std::uint16_t>();
    found.chunk.first = reader.number<std::uint64_t>();
    found.chunk.last = reader.number<std::uint64_t>();
    add(found.chunk.entries, reader.rest());
    if (found.lane >= lane_count) return std::nullopt;
    return found;
}

}  // namespace takt::storage

#include "retained_data.hpp"

#include <bit>
#include <cmath>
#include <cstring>

#include "takt/protocol/text.hpp"
#include "takt/storage/errors.hpp"

namespace takt::storage {
namespace {

using Kind = RetainedKind;
using ValueOctets = Writer<40>;

std::string_view name_of(Kind kind) { return names_of(kind)[static_cast<std::size_t>(kind)]; }

std::optional<Kind> kind_named(std::string_view name) {
    constexpr auto names = names_of(Kind{});
    const auto* found = std::ranges::find(names, name);
    return found == names.end() ? std::nullopt : std::optional(static_cast<Kind>(found - names.begin()));
}

void put_real(ValueOctets& writer, double value) { writer.number<8>(std::bit_cast<std::uint64_t>(value)); }
double get_real(Reader& reader) { return std::bit_cast<double>(reader.number<std::uint64_t>()); }

// Each value of a point has a fixed size, and starts with flags that say which of its parts count.

ValueOctets encode_set_point(std::optional<std::uint32_t> raw) {
    ValueOctets writer;
    writer.number<1>(raw ? 1 : 0);
    writer.number<4>(raw.value_or(0));
    return writer;
}

std::optional<std::uint32_t> decode_set_point(Reader reader) {
    return reader.number<bool>() ? std::optional(reader.number<std::uint32_t>()) : std::nullopt;
}

ValueOctets encode_counter(const CounterState& state) {
    const InformationObject frozen = state.frozen.value_or(InformationObject{});
    ValueOctets writer;
    writer.number<1>((state.unwritten ? 0U : 1U) | (state.frozen ? 2U : 0U));
    for (const InformationObject& object : {state.running, frozen}) {
        writer.number<4>(object.raw);
        writer.number<1>(object.quality.bits);
        writer.number<1>(object.qualifier);
    }
    writer.number<7>(frozen.time.bits(TimeFormat::cp56));
    return writer;
}

CounterState decode_counter(Reader reader) {
    const auto flags = reader.number<unsigned, 1>();
    CounterState state{.unwritten = (flags & 1U) == 0};
    InformationObject frozen;
    for (InformationObject* object : {&state.running, &frozen}) {
        object->raw = reader.number<std::uint32_t>();
        object->quality.bits = reader.number<std::uint8_t>();
        object->qualifier = reader.number<std::uint8_t>();
    }
    frozen.time = TimeTag::from_bits(TimeFormat::cp56, reader.number<std::uint64_t, 7>());
    if ((flags & 2U) != 0) state.frozen = frozen;
    return state;
}

constexpr unsigned cyclic_off_flag = 16;

ValueOctets encode_parameters(const LoadedParameters& loaded) {
    unsigned flags = loaded.cyclic_off ? cyclic_off_flag : 0;
    for (std::size_t index = 0; index < loaded.values.size(); ++index) flags |= loaded.values[index] ? 1U << index : 0;
    ValueOctets writer;
    writer.number<1>(flags);
    for (const auto& value : loaded.values) put_real(writer, value.value_or(0));
    return writer;
}

LoadedParameters decode_parameters(Reader reader) {
    const auto flags = reader.number<unsigned, 1>();
    LoadedParameters loaded{.cyclic_off = (flags & cyclic_off_flag) != 0};
    for (std::size_t index = 0; index < loaded.values.size(); ++index)
        if (const double value = get_real(reader); (flags & (1U << index)) != 0) loaded.values[index] = value;
    return loaded;
}

std::size_t size_of(Kind kind, const RetainedData::Place& place) {
    if (const auto* bytes = std::get_if<std::span<std::byte>>(&place)) return bytes->size();
    if (kind == Kind::port) return sizeof(double);
    if (kind == Kind::set_point) return encode_set_point({}).written().size();
    return (kind == Kind::counter ? encode_counter({}) : encode_parameters({})).written().size();
}

/// Empty if what was there before still holds.
ValueOctets read_point(Kind kind, const RetainedData::PointPlace& place) {
    const PointId id = place.point.id();
    if (!place.point) return {};
    if (kind == Kind::parameters) return encode_parameters(loaded_parameters_of(*place.table, id));
    if (kind == Kind::counter) {
        const auto state = counter_of(*place.table, id);
        return state ? encode_counter(*state) : ValueOctets();
    }
    const auto raw = set_point_of(*place.table, id);
    return raw ? encode_set_point(raw) : ValueOctets();
}

template <class T>
std::string real_json(T value) {
    return std::isfinite(value)
               ? fmt::format("{}", value)
               : json_value(ElementKind::short_float, std::bit_cast<std::uint32_t>(static_cast<float>(value)));
}

template <class T>
T native(Octets value) {
    T number{};
    std::memcpy(&number, value.data(), sizeof number);
    return number;
}

template <class Signed>
std::string integer_json(std::string_view type, Octets value) {
    return type == "int" ? std::to_string(native<Signed>(value))
                         : std::to_string(native<std::make_unsigned_t<Signed>>(value));
}

std::string variable_json(std::string_view type, Octets value) {
    const bool whole = type == "int" || type == "uint";
    if (type == "bool" && value.size() == 1) return value[0] != 0 ? "true" : "false";
    if (type == "real" && value.size() == sizeof(float)) return real_json(native<float>(value));
    if (type == "real" && value.size() == sizeof(double)) return real_json(native<double>(value));
    if (whole && value.size() == 1) return integer_json<std::int8_t>(type, value);
    if (whole && value.size() == 2) return integer_json<std::int16_t>(type, value);
    if (whole && value.size() == 4) return integer_json<std::int32_t>(type, value);
    if (whole && value.size() == 8) return integer_json<std::int64_t>(type, value);
    return json_string(hex_text(value));
}

std::string counter_json(const CounterState& state) {
    const auto members = [](const InformationObject& object) {
        return fmt::format(R"("value": {}, "quality": {}, "sequence": {})",
                           json_value(ElementKind::counter, object.raw), json_quality(object.quality),
                           object.sequence_number());
    };
    const std::string frozen =
        state.frozen ? fmt::format(R"({{{}, "time": "{}"}})", members(*state.frozen), state.frozen->time) : "null";
    return fmt::format(R"({{{}, "frozen": {}}})", members(state.running), frozen);
}

std::string parameters_json(const LoadedParameters& loaded) {
    constexpr std::array<std::string_view, 4> keys{"threshold", "smoothing", "low_limit", "high_limit"};
    std::string json = "{";
    for (std::size_t index = 0; index < keys.size(); ++index)
        if (loaded.values[index]) json += fmt::format(R"("{}": {}, )", keys[index], real_json(*loaded.values[index]));
    return json + fmt::format(R"("cyclic_off": {}}})", loaded.cyclic_off);
}

}  // namespace

std::string retained_json(std::string_view kind, std::string_view type, Octets value) {
    Reader reader(value);
    switch (kind_named(kind).value_or(Kind::image)) {
        case Kind::port:
            return real_json(get_real(reader));
        case Kind::set_point: {
            const auto raw = decode_set_point(reader);
            const auto id = find_type(type);
            return raw && id ? json_value(type_info(*id)->kind, *raw) : "null";
        }
        case Kind::counter:
            return counter_json(decode_counter(reader));
        case Kind::parameters:
            return parameters_json(decode_parameters(reader));
        default:
            return variable_json(type, value);
    }
}

RetainedData::RetainedData(Block& block, Store& store) : block_(block), runtime_(block.runtime()), store_(store) {
    runtime_.diagnostics().subscribe(*this);
}

RetainedData::~RetainedData() { runtime_.diagnostics().unsubscribe(*this); }

void RetainedData::add(Kind kind, std::string name, std::string_view type, const Place& place) {
    if (open_) block_.refuse({}, "nothing more can be retained once the runtime has started");
    const auto [entry, is_new] = index_.try_emplace({kind, std::move(name)}, items_.size());
    if (!is_new)
        block_.refuse({}, fmt::format("{} {} is retained twice", name_of(kind), in_quotes(entry->first.second)));
    items_.push_back({&entry->first, type, place, size_, size_of(kind, place)});
    size_ += items_.back().size;
}

void RetainedData::save() {
    wanted_ = true;
    store_.stir();
}

void RetainedData::open(StoreFile& file) {
    open_ = true;
    auto rows = store_.cold() ? std::map<std::size_t, Row>() : read_rows(file);
    store_.track("store", "retained data").item(true, [&](hal::Coder& coder) { code_rows(coder, rows); });
    restore_all(rows);
    snapshot_.resize(size_);
    capture();
    latest_ = snapshot_;
    standings_.resize(items_.size(), Standing::no_row);
    for (std::size_t index = 0; index < items_.size(); ++index) {
        const Item& item = items_[index];
        const auto row = rows.find(index);
        if (row == rows.end() && std::holds_alternative<PointPlace>(item.place)) continue;
        standings_[index] = Standing::saved;
        if (row == rows.end() || row->second.type != item.type ||
            !std::ranges::equal(row->second.value, Octets(latest_).subspan(item.offset, item.size)))
            mark_changed(index);
    }
}

/// All that this project has of them, or none.
std::map<std::size_t, RetainedData::Row> RetainedData::read_rows(StoreFile& file) {
    std::map<std::size_t, Row> found;
    if (!file.readable()) return found;
    try {
        for (auto rows = file.readable()->query("SELECT kind, name, type, value, checksum FROM retained");
             rows.next();) {
            const Octets value = rows.octets(3);
            if (hal::crc32(value) != rows.integer(4)) return {};
            const auto kind = kind_named(rows.text(0));
            const auto entry = kind ? index_.find({*kind, std::string(rows.text(1))}) : index_.end();
            if (entry != index_.end()) found[entry->second] = {std::string(rows.text(2)), {value.begin(), value.end()}};
        }
        return found;
    } catch (const hal::StorageError& error) {
        file.condemn(error.what());
        return {};
    }
}

/// By name, so that a replay with other retained values still finds its own.
void RetainedData::code_rows(hal::Coder& coder, std::map<std::size_t, Row>& rows) const {
    auto next = rows.begin();
    for (std::size_t left = coder.count(rows.size()); left != 0; --left) {
        Key key;
        Row row;
        if (!coder.reading()) {
            key = *items_[next->first].key;
            row = (next++)->second;
        }
        coder.number(key.first);
        coder.text(key.second);
        coder.text(row.type);
        coder.bytes(row.value);
        if (const auto entry = index_.find(key); coder.reading() && entry != index_.end())
            rows[entry->second] = std::move(row);
    }
}

void RetainedData::restore_all(const std::map<std::size_t, Row>& rows) {
    std::size_t restored = 0;
    for (const auto& [index, row] : rows) {
        const Item& item = items_[index];
        const auto& [kind, name] = *item.key;
        const bool alike = row.type == item.type && (row.value.size() == item.size || kind == Kind::image);
        if (alike && restore(item, row.value))
            ++restored;
        else
            block_.log().warning(errors::value_not_restored, "{} {} starts afresh: {}", name_of(kind), in_quotes(name),
                                 alike ? "the project no longer permits its value" : "its type has changed");
    }
    warm_ = restored != 0;
    if (!warm_) {
        block_.log().info("cold start: {}", store_.cold() ? "retained data are cleared" : "nothing is restored");
        return;
    }
    block_.log().info("warm start: {} values are restored", restored);
    for (const auto& block : runtime_.blocks())
        if (auto* provider = dynamic_cast<Provides<TableHandle>*>(block.get()))
            rebase_commands(*provider->handle().table);
}

bool RetainedData::restore(const Item& item, Octets value) {
    Reader reader(value);
    if (const auto* bytes = std::get_if<std::span<std::byte>>(&item.place)) {
        std::ranges::copy(std::as_bytes(value.first(std::min(value.size(), bytes->size()))), bytes->begin());
        return true;
    }
    if (Port* const* port = std::get_if<Port*>(&item.place)) {
        (*port)->set_number(get_real(reader));
        return true;
    }
    const auto& [table, point] = std::get<PointPlace>(item.place);
    if (!point) return false;
    if (item.key->first == Kind::parameters) return restore_parameters(*table, point.id(), decode_parameters(reader));
    if (item.key->first == Kind::counter) {
        restore_counter(*table, point.id(), decode_counter(reader));
        return true;
    }
    const auto raw = decode_set_point(reader);
    return !raw || restore_set_point(*table, point.id(), *raw);
}

void RetainedData::capture() {
    for (const Item& item : items_) {
        std::uint8_t* into = &snapshot_[item.offset];
        if (const auto* bytes = std::get_if<std::span<std::byte>>(&item.place)) {
            std::memcpy(into, bytes->data(), bytes->size());
        } else if (Port* const* port = std::get_if<Port*>(&item.place)) {
            ValueOctets writer;
            put_real(writer, (*port)->number());
            std::ranges::copy(writer.written(), into);
        } else {
            std::ranges::copy(read_point(item.key->first, std::get<PointPlace>(item.place)).written(), into);
        }
    }
}

bool RetainedData::exchange() {
    if (with_worker_ || !std::exchange(wanted_, false) || torn_) return false;
    capture();
    with_worker_ = true;
    return true;
}

std::optional<Duration> RetainedData::collect(StoreFile& /*file*/) {
    if (with_worker_) {
        for (std::size_t index = 0; index < items_.size(); ++index) {
            const Item& item = items_[index];
            if (std::memcmp(&snapshot_[item.offset], &latest_[item.offset], item.size) != 0) mark_changed(index);
        }
        latest_ = snapshot_;
        with_worker_ = false;
    }
    return changed_.empty() ? std::nullopt : std::optional(Duration{});
}

void RetainedData::mark_changed(std::size_t index) {
    if (std::exchange(standings_[index], Standing::changed) != Standing::changed) changed_.push_back(index);
}

/// All at once, however many pages that takes.
bool RetainedData::write(hal::Database& database, std::ptrdiff_t& pages) {
    for (const std::size_t index : changed_) {
        const Item& item = items_[index];
        const Octets value = Octets(latest_).subspan(item.offset, item.size);
        database.run("REPLACE INTO retained VALUES (?, ?, ?, ?, ?)", name_of(item.key->first), item.key->second,
                     item.type, value, std::int64_t{hal::crc32(value)});
        pages -= static_cast<std::ptrdiff_t>(1 + item.size / page_size);
    }
    return true;
}

void RetainedData::committed() {
    for (const std::size_t index : changed_) standings_[index] = Standing::saved;
    changed_.clear();
}

void RetainedData::replaced() {
    for (std::size_t index = 0; index < items_.size(); ++index)
        if (standings_[index] == Standing::saved) mark_changed(index);
}

}  // namespace takt::storage

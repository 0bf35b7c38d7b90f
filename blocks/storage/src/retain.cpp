#include "takt/storage/retain.hpp"

#include "retained_data.hpp"
#include "takt/storage/retained_value.hpp"

namespace takt {

using Kind = storage::RetainedKind;

void Retain::Handles::declare(Fields& fields) {
    fields.add("table", tables, "The table whose points are retained, or a list of them.");
}

void Retain::ImageRange::declare(Fields& fields) {
    fields.require("from", from, "Its first byte, in %M or %D.");
    fields.add("size", size, "How many bytes; by default the width of the address.",
               {ByteSize{1}, ByteSize::mebibytes(16)});
    if (from.area != Area::memory && from.area != Area::data)
        fields.refuse({"from"}, "only %M and %D can be retained: inputs are read anew, and outputs start safe");
    else if (from.width == Width::bit)
        fields.refuse({"from"}, "whole bytes are retained, so expected an address such as %MB100");
}

void Retain::Parameters::declare(Fields& fields) {
    fields.add("ports", ports, "Ports to retain, each as BLOCK.PORT: the count of a CTU, the state of an SR.");
    fields.add("image", image, "Ranges of the process image to retain.");
    fields.add("set_points", set_points, "Whether the tables' set points are retained.");
    fields.add("counters", counters,
               "Whether the tables' counters are retained: running, frozen, and the sequence number.");
    fields.add("parameters", parameters, "Whether the parameters that masters load into measurands are retained.");
    fields.add("interval", interval, "How often what has changed is saved; also at a clean stop.", {1ms, 24h});
}

void Retain::declare(Ports& ports) {
    ports.add("warm", &Retain::warm, "Values were restored at the start.");
    ports.add("disk_failed", &Retain::disk_failed, "The disk refuses writes.");
}

Retain::Retain(const BlockContext& context, Handles handles, Parameters parameters)
    : Block(context),
      handles_(std::move(handles)),
      parameters_(std::move(parameters)),
      store_(runtime().shared<storage::Store>()),
      data_(store_.lodge<storage::RetainedData>(*this, store_)) {}

void Retain::keep_bytes(std::string name, std::string_view type, std::span<std::byte> bytes) {
    if (name.empty()) refuse({}, "a retained variable needs a name");
    data_.add(Kind::variable, std::move(name), type, bytes);
}

void Retain::prepare() {
    for (const auto& block : runtime().blocks()) {
        if (block.get() == this) break;
        if (dynamic_cast<const Retain*>(block.get()))
            refuse({}, fmt::format("a project has one Retain, so that all it keeps is of one scan; {} is that",
                                   in_quotes(block->name())));
    }
    // In the order of restoring: points and ports may write over a range.
    for (const ImageRange& range : parameters_.image) add_range(range);
    for (const std::string& port : parameters_.ports) add_port(port);
    for (const TableHandle& handle : handles_.tables) {
        if (handle.empty()) refuse("table", "expected tables that exist");
        add_points(*handle.table);
    }
}

void Retain::add_range(const ImageRange& range) {
    const ImageAddress first{.area = range.from.area, .offset = range.from.offset};
    const std::uint64_t size = range.size ? range.size->bytes : range.from.size();
    const std::span<std::uint8_t> area = runtime().image().bytes(first.area);
    if (first.offset + size > area.size())
        refuse("image", fmt::format("{} bytes from {} do not fit the area's {}", size, first.text(), area.size()));
    data_.add(Kind::image, first.text(), "bytes",
              std::as_writable_bytes(area.subspan(first.offset, static_cast<std::size_t>(size))));
}

void Retain::add_port(const std::string& name) {
    constexpr std::array<std::string_view, 4> types{"bool", "int", "real", "duration"};
    const std::size_t dot = name.find('.');
    Block* block = dot == std::string::npos ? nullptr : runtime().find(name.substr(0, dot));
    if (!block) refuse("ports", "expected BLOCK.PORT with a block that exists, not " + in_quotes(name));
    const std::string_view port_name = std::string_view(name).substr(dot + 1);
    const Ports::Entry* entry = block->ports().find(port_name);
    if (!entry) {
        std::vector<std::string_view> names;
        for (const Ports::Entry& each : block->ports().entries()) names.push_back(each.name);
        refuse("ports", fmt::format("block {} has no port {}{}", in_quotes(block->name()), in_quotes(port_name),
                                    suggestion(port_name, names)));
    }
    Port& port = entry->of(*block);
    if (port.direction() == Port::Direction::input && port.wired())
        refuse("ports", in_quotes(name) + " follows its wire; retain what it is wired to");
    data_.add(Kind::port, name, types[static_cast<std::size_t>(port.type())], &port);
}

void Retain::add_points(Table& table) {
    const PointStore& points = table.points();
    points.for_each([&](PointId id) {
        const Point& point = points[id];
        const TypeInfo& type = *type_info(point.type);
        std::optional<Kind> kind;
        if (parameters_.set_points && is_set_point(type.kind)) kind = Kind::set_point;
        if (parameters_.counters && type.kind == ElementKind::counter) kind = Kind::counter;
        if (parameters_.parameters && is_measurand(type.kind)) kind = Kind::parameters;
        if (!kind) return;
        const std::string& owner = table.host().name();
        data_.add(*kind,
                  points.name(id).empty() ? fmt::format("{}.{}/{}", owner, point.ca, point.ioa)
                                          : fmt::format("{}.{}", owner, points.name(id)),
                  name_of(type.untagged), storage::RetainedData::PointPlace{&table, {table, id}});
    });
}

void Retain::start() {
    store_.start();
    warm.set(data_.warm());
}

void Retain::save_now() { data_.save(); }

void Retain::input(const Scan& /*scan*/) { disk_failed.set(store_.failed()); }

void Retain::output(const Scan& scan) {
    if (scan.now < next_save_) return;
    // Half a period early, or jitter would make every other interval a scan longer.
    next_save_ = scan.now + parameters_.interval - task().period() / 2;
    data_.save();
}

void Retain::mode_changed(Mode mode, const Scan& /*scan*/) {
    if (mode == Mode::run) data_.resume();
}

void Retain::finish() {
    data_.save();
    store_.finish();
}

namespace storage {

RetainedValue::RetainedValue(Block& owner, std::string name, std::span<std::byte> bytes)
    : store_(owner.runtime().shared<Store>()), data_(store_.lodge<RetainedData>(owner, store_)) {
    data_.add(Kind::variable, std::move(name), "bytes", bytes);
}

void RetainedValue::save() { data_.save(); }
void RetainedValue::start() { store_.start(); }

void RetainedValue::mode_changed(Mode mode) {
    if (mode == Mode::run) data_.resume();
}

void RetainedValue::finish() {
    data_.save();
    store_.finish();
}

}  // namespace storage

}  // namespace takt

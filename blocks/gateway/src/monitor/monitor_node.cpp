#include "takt/gateway/monitor_node.hpp"

#include "monitor/origins.hpp"
#include "monitor/selection.hpp"
#include "monitor/thresholds.hpp"
#include "takt/gateway/errors.hpp"
#include "takt/runtime/load_error.hpp"
#include "takt/station/access.hpp"
#include "takt/station/errors.hpp"

namespace takt {
namespace {

/// Up to this many waiting events keep the field's order. Behind more, a breaker must not wait for measurands.
constexpr std::size_t longest_in_order = 32;

}  // namespace

/// Fills the image as the master hands out what it has received. The events reach the slaves' buffers within that
/// call, so their order is the field's, and neither the order of the blocks nor their tasks add any delay.
class MonitorNode::Forwarder final : public MasterObserver {
public:
    Forwarder(MonitorNode& node, const Handles& handles, const Parameters& parameters);

    void prepare();
    void publish();
    Instant advance(Instant now) { return thresholds_.advance(now); }

    void received(const AsduView& asdu, const Scan& scan) override;
    void session_closed(const Scan& /*scan*/) override { image_.lose(source_); }

private:
    /// Another table of the same slaves, which may have the same addresses.
    struct Neighbour final : TableListener {
        Neighbour(Forwarder& owner, Table& table, const Selection* selection)
            : owner(owner), table(table), selection(selection) {}

        bool has(PointAddress address) const {
            return table.points().find(address.ca, address.ioa) ||
                   (selection != nullptr && selection->expects(address));
        }
        void table_changed(PointId id, TableChange change) override;

        Forwarder& owner;
        Table& table;
        const Selection* selection;  ///< If it is a node's image.
    };

    void preset(std::size_t item);
    void meet(Table& table);
    void check_list() const;

    void reject_unaddressed(CommonAddress station);
    bool is_of_kind(PointId id, ElementKind kind) const;
    std::optional<PointId> admit(PointAddress source, const TypeInfo& type, std::optional<PointId> known);
    const Block* owner_of(const Selection::Target& target, std::optional<PointId> present) const;
    std::optional<PointId> learn(const Selection::Target& target, const TypeInfo& type);
    std::optional<PointId> replace(PointId id, const Selection::Target& target, const TypeInfo& type);
    TimeTag completed(TimeTag tag, const Scan& scan) const;

    MonitorNode& node_;
    Master& master_;
    std::vector<Slave*> slaves_;
    Table& image_ = node_.table();
    Source source_ = image_.add_source();
    Selection selection_;
    Origins origins_{image_};
    Thresholds thresholds_{image_, source_};
    std::vector<Neighbour> neighbours_;
    std::size_t room_for_unlisted_ = image_.settings().capacity - selection_.listed_targets().entries().size();
    std::int64_t received_ = 0;
    std::int64_t rejected_ = 0;
    bool grown_ = false;
    bool full_ = false;
    bool met_unaddressed_ = false;
};

MonitorNode::Forwarder::Forwarder(MonitorNode& node, const Handles& handles, const Parameters& parameters)
    : node_(node),
      master_(*handles.from.master),
      slaves_(slaves_of(handles.to, node, "to")),
      selection_(parameters, master_, node) {
    if (parameters.from_address) require_fit(master_, *parameters.from_address, node, "from_address");
    if (const auto ca = image_.settings().common_address)
        for (const Slave* slave : slaves_) require_fit(*slave, *ca, node, "to_address");
    for (std::size_t item = 0; item < parameters.map.size(); ++item) preset(item);

    master_.observe(*this);
    for (Slave* slave : slaves_) {
        detail::Access::serve(*slave, image_);
        detail::Access::prioritise_beyond(*slave, longest_in_order);
        detail::Access::entrust(master_, slave->events());
    }
}

void MonitorNode::Forwarder::preset(std::size_t item) {
    const Listed& listed = selection_.parameters().map[item];
    const auto key = [&](std::string_view name) { return fmt::format("map[{}].{}", item, name); };
    const Ioa first = listed.to.value_or(listed.from);
    require_fit(master_, Ioa{listed.from.value + listed.count - 1}, node_, key("from"));
    for (const Slave* slave : slaves_) require_fit(*slave, Ioa{first.value + listed.count - 1}, node_, key("to"));
    if (!listed.type) return;

    const TypeInfo& type = *type_info(*listed.type);
    const auto ca = selection_.expected_address(listed);
    if (!ca) node_.refuse(key("type"), "a preset point needs a common address: give the node a from_address");
    if (!selection_.treatment(type.kind).pass) node_.refuse(key("type"), "this kind does not pass the node");
    PointSpec spec = selection_.spec({{*ca, first}, &listed}, type);
    spec.name = listed.name;
    spec.count = listed.count;
    const auto [id, problem] = image_.learn(spec);
    if (!id) node_.refuse(key(problem.key == "ioa" ? "from" : problem.key), std::string(problem.text));

    if (type.kind == ElementKind::counter) return;  // it has no flag for this, and stays invalid
    for (std::uint32_t offset = 0; offset < listed.count; ++offset)
        image_.record(PointId{static_cast<std::uint32_t>(*id) + offset}, {.quality = Quality::not_topical},
                      Cause::initialised, Emit::never, source_);
}

void MonitorNode::Forwarder::prepare() {
    for (const Slave* slave : slaves_)
        for (Table* table : slave->tables()) meet(*table);
    check_list();
    for (Neighbour& neighbour : neighbours_)
        if (!neighbour.selection && neighbour.table.settings().capacity != 0) neighbour.table.subscribe(neighbour);
}

void MonitorNode::Forwarder::meet(Table& table) {
    const auto is_known = [&](const Neighbour& neighbour) { return &neighbour.table == &table; };
    if (&table == &image_ || std::ranges::any_of(neighbours_, is_known)) return;
    const auto* other = dynamic_cast<const MonitorNode*>(&table.host());
    const Selection* theirs = other ? &other->forwarder_->selection_ : nullptr;
    const auto ca = selection_.only_address();
    if (theirs != nullptr && ca && theirs->only_address().value_or(*ca) != *ca) return;
    if (theirs && selection_.duplicates(*theirs))
        node_.refuse("to_address",
                     fmt::format("{} passes the same points to the same addresses; give the two different "
                                 "addresses, ranges or kinds, or set listed_only",
                                 in_quotes(other->name())));
    neighbours_.emplace_back(*this, table, theirs);
}

void MonitorNode::Forwarder::check_list() const {
    for (const AddressIndex::Entry& entry : selection_.listed_targets().entries()) {
        const auto ca = selection_.expected_address(selection_.parameters().map[entry.item]);
        for (const Neighbour& neighbour : neighbours_)
            if (ca && neighbour.has({*ca, entry.ioa}))
                node_.refuse(fmt::format("map[{}].to", entry.item),
                             fmt::format("address {}/{} is also used by {}", *ca, entry.ioa,
                                         in_quotes(neighbour.table.host().name())));
    }
}

/// A table that is no node's image does not ask before it takes an address.
void MonitorNode::Forwarder::Neighbour::table_changed(PointId id, TableChange change) {
    if (change != TableChange::created) return;
    const Point& point = table.points()[id];
    if (table.points().profile(point).category != Category::monitor) return;
    if (owner.image_.points().find(point.ca, point.ioa) || owner.selection_.expects({point.ca, point.ioa}))
        owner.node_.log().error(errors::address_collision, "\"{}\" has added a point at {}/{}, which this node uses",
                                table.host().name(), point.ca, point.ioa);
}

void MonitorNode::Forwarder::received(const AsduView& asdu, const Scan& scan) {
    const AsduHeader& header = asdu.header();
    const TypeInfo* type = asdu.info();
    if (!type || type->category != Category::monitor || header.test || header.negative) return;
    const Treatment& treatment = selection_.treatment(type->kind);
    const auto station = selection_.station(header.ca);
    if (!treatment.pass || !station) return;

    const bool repeats = treatment.unchanged && header.cause < Cause::interrogated;
    const std::uint8_t originator = header.cause == Cause::remote_command ? header.originator : 0;
    for (InformationObject object : asdu) {
        if (!selection_.in_range(object.ioa)) {
            if (object.ioa == Ioa{0}) reject_unaddressed(*station);
            continue;
        }
        auto id = origins_.find({*station, object.ioa});
        const bool is_new = !id || !is_of_kind(*id, type->kind);
        if (is_new) id = admit({*station, object.ioa}, *type, id);
        if (!id) continue;

        Emit emit = Emit::on_change;
        if (is_new || repeats)
            emit = Emit::always;
        else if (thresholds_.holds_back(*id, object, scan.now))
            emit = Emit::never;
        object.time = completed(object.time, scan);
        image_.record(*id, object, header.cause, emit, source_, originator);
        ++received_;
    }
    node_.wake();
}

/// A short tag is completed from the clock that also supplies missing ones, and is no better than that clock.
TimeTag MonitorNode::Forwarder::completed(TimeTag tag, const Scan& scan) const {
    if (tag.empty() || tag.has_date()) return master_.to_utc(tag, scan);
    const Slave& clock = *slaves_.front();
    TimeTag full = master_.time_zone().to_utc(tag, clock.time());
    if (!clock.clock_valid.value()) full.set_invalid(true);
    return full;
}

void MonitorNode::Forwarder::reject_unaddressed(CommonAddress station) {
    ++rejected_;
    if (std::exchange(met_unaddressed_, true)) return;
    node_.log().warning(errors::point_not_added,
                        "station {} reports a point at address 0, which is none; such values are only counted",
                        station);
}

bool MonitorNode::Forwarder::is_of_kind(PointId id, ElementKind kind) const {
    return holds_same_values(image_.points().profile(image_.points()[id]).kind, kind);
}

/// Finds the place for a point that comes for the first time, or that is `known` as another kind.
std::optional<PointId> MonitorNode::Forwarder::admit(PointAddress source, const TypeInfo& type,
                                                     std::optional<PointId> known) {
    const auto target = selection_.target(source);
    if (!target) return std::nullopt;
    auto id = known ? known : image_.points().find(target->address.ca, target->address.ioa);
    if (const Block* owner = known ? nullptr : owner_of(*target, id)) {
        node_.log().error(errors::address_collision, "point {}/{} is not passed on: \"{}\" has another point at {}/{}",
                          source.ca, source.ioa, owner->name(), target->address.ca, target->address.ioa);
        id.reset();
    } else if (!id) {
        id = learn(*target, type);
    } else if (!is_of_kind(*id, type.kind)) {
        id = replace(*id, *target, type);
    }
    if (!id) {
        ++rejected_;
        return std::nullopt;
    }
    origins_.bind(*id, source);
    thresholds_.set(*id, selection_.threshold(*target, type.kind));
    return id;
}

/// The block that uses an address already, or keeps it for a listed point. The image has `present` there.
const Block* MonitorNode::Forwarder::owner_of(const Selection::Target& target, std::optional<PointId> present) const {
    if ((present && origins_.has(*present)) || (!target.listed && selection_.lists(target.address))) return &node_;
    const auto neighbour =
        std::ranges::find_if(neighbours_, [&](const Neighbour& each) { return each.has(target.address); });
    return neighbour == neighbours_.end() ? nullptr : &neighbour->table.host();
}

std::optional<PointId> MonitorNode::Forwarder::learn(const Selection::Target& target, const TypeInfo& type) {
    Table::Added added{.problem = {.text = "the image is full"}};
    if (target.listed || room_for_unlisted_ != 0) added = image_.learn(selection_.spec(target, type));
    if (added.id) {
        if (!target.listed) --room_for_unlisted_;
        grown_ = true;
    } else if (!std::exchange(full_, true)) {
        node_.log().error(errors::image_full,
                          "point {}/{} is not passed on: {} (max_points is {}); others like it are only counted",
                          target.address.ca, target.address.ioa, added.problem.text, image_.settings().capacity);
    }
    return added.id;
}

/// The station knows best what its points are. Handles of the old kind become false.
std::optional<PointId> MonitorNode::Forwarder::replace(PointId id, const Selection::Target& target,
                                                       const TypeInfo& type) {
    node_.log().warning(errors::kind_changed, "point {}/{} was an {} and has come as an {}, which it is from now on",
                        target.address.ca, target.address.ioa, image_.points()[id].type, type.id);
    image_.remove(id);
    return image_.learn(selection_.spec(target, type)).id;
}

void MonitorNode::Forwarder::publish() {
    node_.points.set(image_.points().size());
    node_.new_point.set(grown_);
    node_.full.set(full_);
    node_.received.set(received_);
    node_.rejected.set(rejected_);
    if (std::exchange(grown_, false)) node_.wake();
}

void MonitorNode::declare(Ports& ports) {
    ports.add("points", &MonitorNode::points, "How many points the image has.");
    ports.add("new_point", &MonitorNode::new_point, "On for one scan when the image has grown.");
    ports.add("full", &MonitorNode::full, "A point has found no room in the image.");
    ports.add("received", &MonitorNode::received, "Counts the values that the image has taken.");
    ports.add("rejected", &MonitorNode::rejected, "Counts the values that found no room, or no free address.");
}

MonitorNode::MonitorNode(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : TableBlock(context, Selection::image_settings(parameters, *handles.from.master)),
      forwarder_(std::make_unique<Forwarder>(*this, handles, parameters)) {}

MonitorNode::~MonitorNode() = default;

void MonitorNode::prepare() {
    TableBlock::prepare();
    forwarder_->prepare();
}

void MonitorNode::input(const Scan& scan) {
    TableBlock::input(scan);
    forwarder_->publish();
}

void MonitorNode::output(const Scan& scan) {
    TableBlock::output(scan);
    wake_at(forwarder_->advance(scan.now));  // an image has no timers of its own
}

}  // namespace takt

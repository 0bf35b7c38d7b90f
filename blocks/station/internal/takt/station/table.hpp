#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "takt/runtime/block.hpp"
#include "takt/station/point_store.hpp"
#include "takt/station/points.hpp"

namespace takt {

class CommandDesk;
class Counters;
class Deadbands;
class EventQueue;
class Forces;
class ImageMap;

/// Gets a table's events, in order: a slave.
class EventSink {
public:
    virtual ~EventSink() = default;
    virtual void take_event(const Event& event, TimeSource time) = 0;
    virtual void address_added(CommonAddress ca) = 0;

    /// Where the events wait, if that is a buffer.
    virtual EventQueue* event_queue() { return nullptr; }
};

/// Hears of every change of a table, also of those that raise no event.
class TableListener {
public:
    virtual ~TableListener() = default;
    virtual void table_changed(PointId id, TableChange change) = 0;
};

/// Whether a recorded value raises an event.
enum class Emit : std::uint8_t {
    never,
    on_change,  ///< If value or quality differ from the last event, by more than any deadband.
    always,
};

/// Carries a table's commands to where they act: a master, or a device.
class CommandRoute {
public:
    virtual ~CommandRoute() = default;
    virtual bool carries(CommonAddress ca) const = 0;

    /// For a device that has only some of the points under that address.
    virtual bool serves(const Table& /*table*/, PointId /*id*/) const { return true; }

    /// Starts a command, and tells Table::set_result() how it goes on. If a slave received it, `origin` is to be
    /// accepted, rejected and completed as the far end answers, and nothing is sent once that is not active.
    virtual RequestResult send(Table& table, PointId id, const InformationObject& command,
                               const std::optional<ReceivedCommand>& origin) = 0;
};

/// A point that has device keys.
struct DevicePoint {
    PointId id{};
    DeviceKeys keys;
};

struct TableSettings {
    std::optional<CommonAddress> common_address;  ///< Of points that name none.
    std::size_t capacity = 0;                     ///< Never less than the points that it starts with.
    bool learn = false;
    Duration freeze_period{};
    Duration background_period{};  ///< If not 0, slaves use this in place of their own.
};

/// Points and what happens to them: changes become events, counters freeze, commands run. It lives in a block,
/// which passes on its scan hooks. Programs use it through PointTable and typed handles.
class Table {
public:
    using Settings = TableSettings;

    /// The result of add(): the first point, or why there is none.
    struct Added {
        std::optional<PointId> id;
        PointSpec::Problem problem;
    };

    Table(Block& host, const Settings& settings);
    ~Table();
    Table(const Table&) = delete;
    Table& operator=(const Table&) = delete;

    /// Adds all points of the spec, or none. While running, it needs spare capacity.
    Added add(const PointSpec& spec);

    /// Adds a point as a station has reported it. Once it is reported with a time tag, it takes that type.
    Added learn(CommonAddress ca, Ioa ioa, TypeId type);
    Added learn(const PointSpec& spec);
    void relearn(PointId id, TypeId type);

    /// False, and nothing removed, for a command that is running.
    bool remove(PointId id);

    /// Writes a point for this scan: the last write counts, and commit() raises the event.
    void write(PointId id, std::uint32_t raw, Quality quality);

    /// The same from a number in the program's units, which is scaled, and saturated with OV.
    void write_number(PointId id, double number, Quality quality);

    /// Takes a value at once, so that each of several in one scan is an event. An empty time tag means now. A value
    /// from a master or device (any `source` but the default) is taken as it is, even if blocked or a counter.
    /// `originator` is that of the command which caused it.
    void record(PointId id, const InformationObject& object, Cause cause, Emit emit, Source source = Source::none,
                std::uint8_t originator = 0);

    /// What a slave sends for a point: its own value, unless an engineer has forced another.
    InformationObject outward(PointId id) const { return forces_ ? forced_or_own(id) : store_[id].object(); }

    /// Scaling from and to the program's units.
    RawValue to_raw(PointId id, double number) const;
    InformationObject to_object(PointId id, double number, Quality quality) const;
    double to_number(PointId id, std::uint32_t raw) const;
    double number(PointId id) const { return to_number(id, store_[id].object().raw); }

    /// A number for a master or device that fills this table. Mapped points then write the image instead of
    /// reading it. Throws LoadError after 254.
    Source add_source();
    bool has_sources() const { return sources_ != 0; }

    /// Marks what that source wrote as stale: invalid for the program's points, not topical for others.
    void lose(Source source);

    /// The points that have device keys, by id. All are known by prepare(); a removed one leaves the list.
    std::span<const DevicePoint> device_points() const { return device_points_; }

    /// Null for a point without any.
    const DeviceKeys* device_keys(PointId id) const;

    void add_route(CommandRoute& route);
    void set_result(PointId id, const RequestResult& result);

    void subscribe(EventSink& sink) { sinks_.push_back(&sink); }
    void subscribe(TableListener& listener) { listeners_.push_back(&listener); }
    std::span<EventSink* const> sinks() const { return sinks_; }

    /// The host's hooks. seal() belongs to prepare(), and may be called more than once.
    void seal();
    void input(const Scan& scan);
    void commit(const Scan& scan);
    void output(const Scan& scan);
    void mode_changed(Mode mode);

    /// For Block::signal().
    std::unique_ptr<Signal> signal(std::string_view name, SignalType type);

    /// The point with that name. Throws LoadError, with the nearest name.
    PointId named(std::string_view name) const;

    const PointStore& points() const { return store_; }
    void reserve(std::size_t more) { store_.reserve(more); }
    void set_capacity(std::size_t capacity) { settings_.capacity = capacity; }  ///< Before seal().
    const Settings& settings() const { return settings_; }
    Block& host() const { return host_; }

    /// The parts, for the station layer.
    CommandDesk& commands() const { return *commands_; }
    Counters& counters() const { return *counters_; }
    Deadbands& deadbands() const { return *deadbands_; }
    ImageMap& image_map() const { return *image_map_; }

private:
    friend class CommandDesk;
    friend class Counters;
    friend class Deadbands;
    friend class Forces;
    friend class ImageMap;
    friend class PointSignal;

    PointSpec::Problem obstacle(const PointSpec& spec, const PointProfile& profile) const;
    PointId add_one(const PointSpec& spec, const PointProfile& profile, std::uint32_t index);
    void set_starting_value(PointId id, double value, Quality quality);
    void write_scaled(PointId id, double number, Quality quality);
    void stamp(Point& point, TimeTag time, Cause cause, Source source);
    void commit_changes();
    void flush(PointId id);
    void settle(PointId id, Emit emit, std::uint8_t originator = 0);
    void raise(PointId id, std::uint8_t originator = 0);
    void publish(const Point& point, const InformationObject& object, TimeSource time, std::uint8_t originator = 0);
    void tell(PointId id, TableChange change);
    InformationObject forced_or_own(PointId id) const;
    TimeTag scan_time();

    Block& host_;
    Settings settings_;
    PointStore store_;
    std::vector<PointId> pending_;
    std::vector<DevicePoint> device_points_;
    std::vector<EventSink*> sinks_;
    std::vector<TableListener*> listeners_;
    std::unique_ptr<CommandDesk> commands_;
    std::unique_ptr<Counters> counters_;
    std::unique_ptr<Deadbands> deadbands_;
    std::unique_ptr<ImageMap> image_map_;
    std::unique_ptr<Forces> forces_;  ///< Only where something can force.
    const Scan& scan_;
    WallTime tagged_time_ = WallTime::min();
    TimeTag tag_;
    std::uint8_t sources_ = 0;
};

}  // namespace takt

#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "takt/runtime/block.hpp"
#include "takt/station/csv_format.hpp"
#include "takt/station/points.hpp"

namespace takt {

struct TableSettings;

/// A block that holds points, and gives programs typed handles to them.
class TableBlock : public Block, public Provides<TableHandle> {
public:
    ~TableBlock() override;

    TableHandle handle() override { return {table_.get()}; }

    /// The point with that name or address, as that kind of handle. If there is none, or it is of another kind,
    /// the handle is false.
    template <class Handle = PointHandle>
    Handle find(std::string_view name) {
        return as<Handle>(id_of(name));
    }
    template <class Handle = PointHandle>
    Handle find(Ioa ioa, std::optional<CommonAddress> ca = {}) {
        return as<Handle>(
            id_of(ioa, ca, std::is_base_of_v<CommandHandle, Handle> ? Category::command : Category::monitor));
    }

    /// Like find(), for loading: throws LoadError if there is no such point of that kind.
    template <class Handle>
    Handle point(std::string_view name) {
        const auto handle = find<Handle>(name);
        if (!handle) refuse_point(name, Handle::default_type);
        return handle;
    }

    /// The number of points that it has now.
    std::size_t size() const;

    void prepare() override;
    void input(const Scan& scan) override;
    void commit(const Scan& scan) override;
    void output(const Scan& scan) override;
    void mode_changed(Mode mode, const Scan& scan) override;
    std::unique_ptr<Signal> signal(std::string_view name, SignalType type) override;

    // For Takt's own blocks only.
    Table& table() { return *table_; }

protected:
    TableBlock(const BlockContext& context, const TableSettings& settings);

    template <class Handle>
    Handle as(std::optional<PointId> id) {
        if constexpr (requires { Handle::default_type; })
            if (id && !is_kind_of(*id, Handle::default_type)) return {};
        return id ? Handle(*table_, *id) : Handle();
    }

private:
    std::optional<PointId> id_of(std::string_view name) const;
    std::optional<PointId> id_of(Ioa ioa, std::optional<CommonAddress> ca, Category category) const;
    bool is_kind_of(PointId id, TypeId type) const;
    [[noreturn]] void refuse_point(std::string_view name, TypeId wanted) const;

    std::unique_ptr<Table> table_;
};

/// The points of a station.
class PointTable final : public TableBlock {
public:
    static constexpr std::string_view type_name = "PointTable";
    static constexpr std::string_view summary = "The points of a station.";

    struct Parameters {
        CommonAddress common_address = 1;       ///< The station's address, for points that name none.
        std::vector<PointSpec> points;          ///< The points.
        std::optional<std::uint32_t> capacity;  ///< The most points, for a table that gains some while running.
        bool learn = false;        ///< Whether a master adds the points that it does not know; by default up to 10,000.
        Duration freeze_period{};  ///< Freezes the counters of modes A and B, aligned to the clock.
        FilePath point_list;       ///< A CSV file, whose points follow `points`. In a project file, `points` names it.
        CsvFormat csv;             ///< How a point list is read.

        void declare(Fields& fields);
    };

    PointTable(const BlockContext& context, const Parameters& parameters);

    /// Adds a point, or a run of them, and gives the first. While loading, a mistake throws LoadError. While
    /// running it gives a false handle and a warning; the table then needs spare `capacity`.
    template <class Handle>
    Handle add(PointSpec spec) {
        return as<Handle>(add_as(std::move(spec), Handle::default_type));
    }

    /// What was ignored or assumed in reading the point list. It is also logged at the start.
    std::span<const std::string> notices() const { return notices_; }

    void start() override;

private:
    std::optional<PointId> add_as(PointSpec spec, TypeId type);

    std::vector<std::string> notices_;
};

}  // namespace takt

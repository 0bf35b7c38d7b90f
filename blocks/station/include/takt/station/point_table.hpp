#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "takt/station/csv_format.hpp"
#include "takt/station/points.hpp"
#include "takt/station/table.hpp"

namespace takt {

/// A block that holds a Table, and gives programs typed handles to its points.
class TableBlock : public Block, public Provides<TableHandle> {
public:
    TableBlock(const BlockContext& context, const Table::Settings& settings);

    TableHandle handle() override { return {&table_}; }
    Table& table() { return table_; }

    /// The point with that name or address, as that kind of handle. If there is none, or it is of another kind,
    /// the handle is false.
    template <class Handle = PointHandle>
    Handle find(std::string_view name) {
        return as<Handle>(table_.points().find(name));
    }

    template <class Handle = PointHandle>
    Handle find(Ioa ioa, std::optional<CommonAddress> ca = {}) {
        const Category category = std::is_base_of_v<CommandHandle, Handle> ? Category::command : Category::monitor;
        return as<Handle>(
            table_.points().find(ca.value_or(table_.settings().common_address.value_or(0)), ioa, category));
    }

    /// Like find(), for loading: throws LoadError if there is no such point of that kind.
    template <class Handle>
    Handle point(std::string_view name) {
        const auto handle = as<Handle>(table_.named(name));
        if (!handle) refuse_kind(name, Handle::default_type);
        return handle;
    }

    void prepare() override { table_.seal(); }
    void input(const Scan& scan) override { table_.input(scan); }
    void commit(const Scan& scan) override { table_.commit(scan); }
    void output(const Scan& scan) override { table_.output(scan); }
    void mode_changed(Mode mode, const Scan& /*scan*/) override { table_.mode_changed(mode); }
    std::unique_ptr<Signal> signal(std::string_view name, SignalType type) override {
        return table_.signal(name, type);
    }

protected:
    static bool same_kind(TypeId a, TypeId b);

    template <class Handle>
    Handle as(std::optional<PointId> id) {
        if constexpr (requires { Handle::default_type; })
            if (id && !same_kind(table_.points()[*id].type, Handle::default_type)) return {};
        return id ? Handle(table_, *id) : Handle();
    }

private:
    [[noreturn]] void refuse_kind(std::string_view name, TypeId wanted) const;

    Table table_;
};

/// The points of a station.
class PointTable final : public TableBlock {
public:
    static constexpr std::string_view type_name = "PointTable";
    static constexpr std::string_view summary = "The points of a station.";

    struct Parameters {
        CommonAddress common_address = 1;
        std::vector<PointSpec> points;
        std::optional<std::uint32_t> capacity;
        bool learn = false;
        Duration freeze_period{};
        FilePath point_list;  ///< A CSV file, whose points follow `points`. In a project file, `points` names it.
        CsvFormat csv;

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

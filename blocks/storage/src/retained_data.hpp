#pragma once

#include <map>
#include <variant>

#include "store.hpp"
#include "takt/station/point_memory.hpp"

namespace takt::storage {

enum class RetainedKind : std::uint8_t { variable, image, port, set_point, counter, parameters };
constexpr std::array<std::string_view, 6> names_of(RetainedKind /*kind*/) {
    return {"variable", "image", "port", "set_point", "counter", "parameters"};
}

/// A stored value as JSON, for people and their scripts.
std::string retained_json(std::string_view kind, std::string_view type, Octets value);

/// All retained values, side by side in one snapshot. The scan thread fills it, and the worker writes the values that
/// have changed, in one transaction.
class RetainedData final : public Tenant, public DiagnosticObserver {
public:
    struct PointPlace {
        Table* table;
        PointHandle point;
    };
    using Place = std::variant<std::span<std::byte>, Port*, PointPlace>;

    RetainedData(Block& block, Store& store);
    ~RetainedData() override;
    RetainedData(const RetainedData&) = delete;
    RetainedData& operator=(const RetainedData&) = delete;

    /// Throws LoadError if the name is taken, or it is too late.
    void add(RetainedKind kind, std::string name, std::string_view type, const Place& place);

    /// Takes a snapshot once the running scan is over.
    void save();
    bool warm() const { return warm_; }

    /// A program that has thrown leaves half a scan, which is not saved. Whole scans follow once it runs again.
    void observe(const Diagnostic& diagnostic) override { torn_ = torn_ || diagnostic.code == errors::program_failed; }
    void resume() { torn_ = false; }

    void open(StoreFile& file) override;
    bool exchange() override;
    std::optional<Duration> collect(StoreFile& file) override;
    bool write(hal::Database& database, std::ptrdiff_t& pages) override;
    void committed() override;
    void replaced() override;

private:
    using Key = std::pair<RetainedKind, std::string>;

    struct Item {
        const Key* key;
        std::string_view type;
        Place place;
        std::size_t offset = 0;
        std::size_t size = 0;
    };

    struct Row {
        std::string type;
        Bytes value;
    };

    std::map<std::size_t, Row> read_rows(StoreFile& file);
    void code_rows(hal::Coder& coder, std::map<std::size_t, Row>& rows) const;
    void restore_all(const std::map<std::size_t, Row>& rows);
    static bool restore(const Item& item, Octets value);
    void capture();
    void mark_changed(std::size_t index);

    Block& block_;
    Runtime& runtime_;
    Store& store_;
    std::map<Key, std::size_t> index_;
    std::vector<Item> items_;
    std::size_t size_ = 0;
    bool open_ = false;
    bool warm_ = false;
    bool wanted_ = false;
    bool torn_ = false;

    Bytes snapshot_;
    std::atomic<bool> with_worker_ = false;

    /// A point gets a row only once it differs from what the project gives it.
    enum class Standing : std::uint8_t { no_row, saved, changed };
    Bytes latest_;
    std::vector<Standing> standings_;
    std::vector<std::size_t> changed_;
};

}  // namespace takt::storage

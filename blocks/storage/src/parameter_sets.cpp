#include "takt/storage/parameter_sets.hpp"

#include "parameter_table.hpp"
#include "store.hpp"

namespace takt {
namespace storage {
namespace {

using hal::Database;

std::int64_t checksum_of(const ParameterSet& set) {
    const Octets layout(reinterpret_cast<const std::uint8_t*>(set.layout.data()), set.layout.size());
    Writer<16> parts;
    for (const Octets part : {layout, Octets(set.type), Octets(set.serial), Octets(set.data)})
        parts.number<4>(hal::crc32(part));
    return hal::crc32(parts.written());
}

/// The table is made with its first row, so a store without sets spends no pages on it.
template <class Visit>
void for_each_set(Database& database, const Visit& visit) {
    if (database.number("SELECT count(*) FROM sqlite_master WHERE name = 'parameter_sets'") == 0) return;
    hal::Rows row = database.query(
        "SELECT name, version, layout, type, serial, data, length, checksum FROM parameter_sets ORDER BY name");
    const auto bytes = [&](int column) {
        const Octets octets = row.octets(column);
        return Bytes(octets.begin(), octets.end());
    };
    while (row.next())
        visit(std::string(row.text(0)), ParameterSet{row.integer(1), std::string(row.text(2)), bytes(3), bytes(4),
                                                     bytes(5), row.integer(6), row.integer(7)});
}

void write_set(Database& database, std::string_view name, const ParameterSet& set) {
    database.run(
        "CREATE TABLE IF NOT EXISTS parameter_sets (name TEXT PRIMARY KEY, version INT, layout TEXT, type BLOB, "
        "serial BLOB, data BLOB, length INT, checksum INT)");
    database.run("REPLACE INTO parameter_sets VALUES (?, ?, ?, ?, ?, ?, ?, ?)", name, set.version,
                 std::string_view(set.layout), Octets(set.type), Octets(set.serial), Octets(set.data), set.length,
                 set.checksum);
}

class StoredSlot final : public Tenant, public ParameterSlot {
public:
    StoredSlot(Store& store, std::string name, std::size_t size)
        : store_(store), name_(std::move(name)), size_(size), saved_(store.track(name_, "saved")) {}

    void start() override { store_.start(); }
    void finish() override { store_.finish(); }
    Content content() const override { return content_; }
    const ParameterSet& set() const override { return current_.set; }

    void put(const ParameterSet& set) override {
        current_.set = set;
        ++current_.number;
        content_ = Content::set;
        store_.stir();
    }

    Saving saving() const override {
        if (saved_.level(durable_.load()) == current_.number) return Saving::done;
        return store_.failed() ? Saving::disk_failed : Saving::under_way;
    }

    void open(StoreFile& file) override {
        if (Database* database = file.readable()) load(*database);
        store_.track(name_, "stored set").item(true, [&](hal::Coder& coder) { code_content(coder); });
        if (content_ == Content::set || content_ == Content::damaged) held_ = current_;
        current_.set.reserve(size_);
        offer_.set.reserve(size_);
    }

    bool exchange() override {
        if (offered_ || offer_.number == current_.number) return false;
        offer_ = current_;
        offered_ = true;
        return true;
    }

    std::optional<Duration> collect(StoreFile& /*file*/) override {
        if (offered_) {
            held_ = offer_;
            unwritten_ = true;
            offered_ = false;
        }
        return unwritten_ ? std::optional(Duration{}) : std::nullopt;
    }

    bool write(Database& database, std::ptrdiff_t& /*pages*/) override {
        if (unwritten_) write_set(database, name_, held_->set);
        return true;
    }

    void committed() override {
        if (std::exchange(unwritten_, false)) durable_ = held_->number;
    }

    void replaced() override { unwritten_ = held_.has_value(); }

private:
    struct Edition {
        ParameterSet set;
        std::uint64_t number = 0;
    };

    void code_content(hal::Coder& coder) {
        ParameterSet& set = current_.set;
        coder.number(content_, Content::unknown);
        for (std::int64_t* number : {&set.version, &set.length, &set.checksum}) coder.number(*number);
        coder.text(set.layout);
        for (Bytes* part : {&set.type, &set.serial, &set.data}) coder.bytes(*part);
    }

    void load(Database& database) {
        try {
            content_ = Content::nothing;
            for_each_set(database, [&](const std::string& name, const ParameterSet& set) {
                if (name != name_) return;
                current_.set = set;
                content_ = set.flaw().empty() ? Content::set : Content::damaged;
            });
        } catch (const hal::StorageError&) {
            content_ = Content::unknown;
        }
    }

    Store& store_;
    std::string name_;
    std::size_t size_;
    hal::Track saved_;
    Content content_ = Content::unknown;
    Edition current_;

    Edition offer_;  // the worker's to read while offered_ is set
    std::atomic<bool> offered_ = false;
    std::atomic<std::uint64_t> durable_ = 0;

    std::optional<Edition> held_;
    bool unwritten_ = false;
};

}  // namespace

void salvage_parameter_sets(Database& from, Database& to) {
    for_each_set(from, [&](const std::string& name, const ParameterSet& set) { write_set(to, name, set); });
}

}  // namespace storage

void ParameterSet::reserve(std::size_t size) {
    layout.reserve(max_label);
    type.reserve(max_label);
    serial.reserve(max_label);
    data.reserve(size);
}

void ParameterSet::seal() {
    version = current_version;
    length = std::ssize(data);
    checksum = storage::checksum_of(*this);
}

std::string_view ParameterSet::flaw() const {
    if (version != current_version) return "its version is unknown";
    if (length != std::ssize(data) || data.empty()) return "its length is wrong";
    if (data.size() > max_size.bytes || std::max({layout.size(), type.size(), serial.size()}) > max_label)
        return "it is too large";
    return checksum == storage::checksum_of(*this) ? "" : "its checksum is wrong";
}

ParameterSlot& ParameterSlot::make(Runtime& runtime, std::string name, std::size_t size) {
    auto& store = runtime.shared<storage::Store>();
    return store.lodge<storage::StoredSlot>(store, std::move(name), size);
}

std::vector<NamedParameterSet> read_parameter_sets(const std::string& folder) {
    const std::string path = fmt::format("{}/{}", folder, storage::file_name);
    std::vector<NamedParameterSet> sets;
    if (!hal::file_exists(path)) return sets;
    hal::Database database(path, hal::Database::Access::read);
    storage::refuse_newer(database.number("PRAGMA user_version"));
    storage::for_each_set(database,
                          [&](const std::string& name, const ParameterSet& set) { sets.push_back({name, set}); });
    return sets;
}

void write_parameter_set(const std::string& folder, const std::string& name, const ParameterSet& set) {
    std::string damage;
    storage::StoreFile file(folder, ByteSize::mebibytes(1), storage::StoreFile::Survives::power_cut,
                            [&](const std::string& text) { damage = text; });
    file.open();
    if (!damage.empty()) throw hal::StorageError(hal::StorageError::Kind::damaged, damage);
    storage::write_set(file.writable(), name, set);
    file.checkpoint();
}

}  // namespace takt

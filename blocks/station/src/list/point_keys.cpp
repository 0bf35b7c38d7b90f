#include "list/point_keys.hpp"

#include <algorithm>
#include <vector>

#include "list/point_walk.hpp"
#include "takt/station/point_spec.hpp"

namespace takt::csv {
namespace {

/// Learns the keys of a point from their declaration.
class KeyCollector final : public PointWalk {
public:
    std::vector<PointKey> keys;

    void refuse(std::initializer_list<std::string_view> /*keys*/, std::string /*problem*/) override {}
    void refuse(std::string /*problem*/) override {}
    bool refused() const override { return true; }
    bool visit_flag(bool& /*value*/) override { return false; }
    bool visit_text(std::string& /*value*/) override { return false; }
    bool visit_choice(std::size_t& /*index*/, std::span<const std::string_view> /*names*/) override { return false; }
    std::size_t begin_list(std::size_t /*size*/) override { return 0; }
    void enter_item(std::size_t /*index*/) override {}
    void leave() override { current_ = keys[*current_].parent; }

    bool visit_number(double& /*value*/, Number kind, const Limits& /*limits*/) override {
        keys[*current_].number = kind;
        return false;
    }

    bool begin_object() override {
        keys[*current_].is_object = true;
        return true;
    }

private:
    bool enter(const Key& key) override {
        const std::string prefix = current_ ? keys[*current_].name + '_' : "";
        keys.push_back({.name = prefix + std::string(key.name), .leaf = key.name, .parent = current_});
        current_ = keys.size() - 1;
        return true;
    }

    std::optional<std::size_t> current_;
};

}  // namespace

std::span<const PointKey> point_keys() {
    static const std::vector<PointKey> keys = [] {
        KeyCollector collector;
        PointSpec().declare(collector);
        for (const char* octet : {"ioa_high", "ioa_middle", "ioa_low", "common_address_high", "common_address_low"})
            collector.keys.push_back({.name = octet, .number = Fields::Number::integer});
        return std::move(collector.keys);
    }();
    return keys;
}

std::size_t key_named(std::string_view name) {
    return static_cast<std::size_t>(std::ranges::find(point_keys(), name, &PointKey::name) - point_keys().begin());
}

}  // namespace takt::csv

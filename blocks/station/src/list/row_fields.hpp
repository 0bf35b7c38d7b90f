#pragma once

#include <optional>
#include <string>
#include <vector>

#include "list/findings.hpp"
#include "list/header.hpp"
#include "list/notation.hpp"
#include "list/point_walk.hpp"
#include "takt/station/point_spec.hpp"

namespace takt::csv {

/// A walk that fills a point from the cells of a row, so that its keys have one declaration for JSON and for lists.
class RowFields final : public PointWalk {
public:
    /// `rows` stands below the header.
    RowFields(const Header& header, const CsvFormat& format, const RecordReader& rows, Findings& findings);

    /// Says whether the row was free of mistakes.
    bool read(const Record& record, PointSpec& spec);

    /// The type in a cell, also by the project's own words.
    std::optional<TypeId> type_in(std::string_view text) const;

    /// The label of a key's column, or nothing if it has none.
    std::string label(std::size_t key) const;

    void refuse(std::initializer_list<std::string_view> keys, std::string problem) override;
    void refuse(std::string problem) override;
    bool refused() const override { return levels_.back().refused; }
    bool visit_flag(bool& value) override;
    bool visit_number(double& value, Number kind, const Limits& limits) override;
    bool visit_text(std::string& value) override;
    bool visit_choice(std::size_t& index, std::span<const std::string_view> names) override;
    std::size_t begin_list(std::size_t size) override;
    void enter_item(std::size_t index) override;
    void leave() override;
    bool begin_object() override { return true; }

private:
    struct Level {
        std::size_t key = 0;
        Cell cell;
        bool refused = false;
    };

    /// What the list as a whole shows of its notation.
    struct Habits {
        bool decimal_point = false;
        bool decimal_comma = false;
        bool octets = false;
    };

    bool enter(const Key& key) override;
    std::size_t find_key(std::string_view leaf);
    void refuse_missing(std::size_t key, std::string_view help);
    std::string_view text() const { return levels_.back().cell.text; }
    const Habits& habits();

    // Each of these may refuse with a cause of its own. If it just gives nothing, the caller says what it expected.
    std::optional<double> amount(Number kind);
    std::optional<double> decimal(std::string_view digits, Number kind);
    std::optional<double> duration();
    std::optional<double> address();
    std::optional<double> address_of(const Octets& octets);
    std::optional<double> address_of(std::span<const Column> octets);
    std::optional<double> word_as_value() const;

    const Header& header_;
    const CsvFormat& format_;
    RecordReader rows_;
    Findings& findings_;
    std::span<const PointKey> keys_ = point_keys();
    std::size_t ioa_ = key_named("ioa");
    std::size_t common_address_ = key_named("common_address");
    std::size_t type_ = key_named("type");
    std::size_t value_ = key_named("value");
    std::vector<std::vector<Column>> sources_;  ///< For each key: its own column, or those of its members or octets.
    std::optional<Habits> habits_;              ///< It takes a pass over the list, so only a doubt asks for it.
    mutable std::vector<CsvFormat::Type> types_ =
        format_.types;  ///< Remembers the few words that a list has for types.
    bool order_noticed_ = false;

    const Record* record_ = nullptr;
    const PointSpec* spec_ = nullptr;
    std::size_t next_key_ = 0;
    std::vector<Level> levels_;
    std::vector<std::string_view> items_;
    std::vector<std::size_t> wrong_keys_;
};

}  // namespace takt::csv

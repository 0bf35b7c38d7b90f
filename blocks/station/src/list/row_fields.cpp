#include "list/row_fields.hpp"

#include <algorithm>
#include <cmath>

#include "takt/runtime/expectations.hpp"

namespace takt::csv {
namespace {

constexpr auto nowhere = std::string_view::npos;
constexpr std::size_t most_items = 64;

/// The number in front of a unit.
std::string_view leading_number(std::string_view text) {
    return text.substr(0, text.find_first_not_of("0123456789.,"));
}

/// Whether a number that is more than plain digits can be neither octets nor hex, and has lost no digit: its exponent
/// reaches no further than its decimals, or its thousands are set off as only a spreadsheet would.
bool is_complete_number(std::string_view text) {
    const std::size_t plus = text.find('+');
    if (plus == nowhere) return text.find_first_of(" .,eE") == nowhere;
    const std::size_t mark = text.find_first_of(".,");
    return mark < plus && read_decimal(text.substr(plus + 1), {}).value <= static_cast<double>(plus - mark - 2);
}

bool is_foreign_control(unsigned char code) { return code < ' ' && code != '\t' && code != '\n' && code != '\r'; }

}  // namespace

RowFields::RowFields(const Header& header, const CsvFormat& format, const RecordReader& rows, Findings& findings)
    : header_(header), format_(format), rows_(rows), findings_(findings), sources_(keys_.size()) {
    for (const std::size_t key : {ioa_, common_address_}) sources_[key] = header.octets_of(key);
    for (std::size_t key = 0; key < keys_.size(); ++key)
        for (std::optional<std::size_t> owner = key; owner && header.columns[key]; owner = keys_[*owner].parent)
            sources_[*owner].push_back(*header.columns[key]);
}

bool RowFields::read(const Record& record, PointSpec& spec) {
    record_ = &record;
    spec_ = &spec;
    next_key_ = 0;
    wrong_keys_.clear();
    spec.declare(*this);
    return wrong_keys_.empty();
}

std::optional<TypeId> RowFields::type_in(std::string_view text) const {
    const auto known = std::ranges::find(types_, text, &CsvFormat::Type::from);
    if (known != types_.end()) return known->to;
    const auto own = std::ranges::find_if(format_.types, [plain = folded(text)](const CsvFormat::Type& each) {
        return !plain.empty() && folded(each.from) == plain;
    });
    const auto type = own == format_.types.end() ? read_type(text) : own->to;
    if (types_.size() < most_items) types_.push_back({std::string(text), type});
    return type;
}

std::string RowFields::label(std::size_t key) const {
    return key < sources_.size() && !sources_[key].empty() ? header_.label(sources_[key].front().index) : "";
}

/// Keys come in the order in which they were collected, so this seldom looks further than the next.
std::size_t RowFields::find_key(std::string_view leaf) {
    const std::size_t parent = levels_.empty() ? keys_.size() : levels_.back().key;
    const auto is_it = [&](const PointKey& key) {
        return key.parent.value_or(keys_.size()) == parent && (key.leaf.data() == leaf.data() || key.leaf == leaf);
    };
    while (!is_it(keys_[next_key_])) ++next_key_;
    return next_key_++;
}

bool RowFields::enter(const Key& key) {
    const std::size_t found = find_key(key.name);
    for (const Column& column : sources_[found]) {
        const Cell cell = (*record_)[column.index];
        if (cell.blank()) continue;
        levels_.push_back({found, cell});
        if (cell.guarded || !is_spreadsheet_error(cell.text) || keys_[found].is_object) return true;
        refuse(fmt::format("{} is a spreadsheet's error, not a value", in_quotes(cell.text)));
        leave();
        return false;
    }
    if (key.presence == Presence::required) refuse_missing(found, key.help);
    return false;
}

void RowFields::refuse_missing(std::size_t key, std::string_view help) {
    levels_.push_back({key});
    refuse(sources_[key].empty() ? fmt::format("this row also needs a column {}: {}", keys_[key].name, help)
                                 : fmt::format("must not be empty: {}", help));
    leave();
}

void RowFields::enter_item(std::size_t index) { levels_.push_back({levels_.back().key, {items_[index]}}); }

void RowFields::leave() {
    const Level left = levels_.back();
    levels_.pop_back();
    if (!left.refused) return;
    wrong_keys_.push_back(left.key);
    if (!levels_.empty()) levels_.back().refused = true;
}

void RowFields::refuse(std::string problem) {
    levels_.back().refused = true;
    findings_.add({record_->line, record_->row}, label(levels_.back().key), std::move(problem));
}

void RowFields::refuse(std::initializer_list<std::string_view> keys, std::string problem) {
    for (const std::string_view key : keys)
        if (std::ranges::count(wrong_keys_, key_named(key)) != 0) return;
    wrong_keys_.push_back(key_named(*keys.begin()));
    findings_.add({record_->line, record_->row}, label(wrong_keys_.back()), std::move(problem));
}

std::size_t RowFields::begin_list(std::size_t /*size*/) {
    items_.clear();
    if (is_among(text(), "good Good GOOD")) return 0;
    std::string_view rest = text();
    for (std::string_view item; items_.size() <= most_items && !(item = take_word(rest, " ,;|+/\n")).empty();) {
        // With decimal commas, a spreadsheet takes the groups 1,10 for a number and saves them as 1,1.
        if (std::ranges::count(items_, item) != 0) {
            refuse(fmt::format("{} has {} twice; put spaces between the items", in_quotes(text()), in_quotes(item)));
            return 0;
        }
        items_.push_back(item);
    }
    return items_.size();
}

bool RowFields::visit_flag(bool& value) {
    const auto flag = read_flag(text());
    if (!flag) refuse(fmt::format("expected yes or no, true or false, 1 or 0, not {}", in_quotes(text())));
    value = flag.value_or(value);
    return flag.has_value();
}

bool RowFields::visit_text(std::string& value) {
    if (levels_.back().key == type_) {
        const auto type = type_in(text());
        value = type ? name_of(*type) : text();
        return true;
    }
    if (std::ranges::any_of(text(), is_foreign_control))
        refuse(fmt::format("{} has a control character", in_quotes(text())));
    else if (text().find("\uFFFD") != nowhere)
        refuse(fmt::format("{} has a character that was lost; save the list as CSV UTF-8", in_quotes(text())));
    else
        value = text();
    return !refused();
}

bool RowFields::visit_choice(std::size_t& index, std::span<const std::string_view> names) {
    const auto name = std::ranges::find(names, folded(text()), folded);
    if (name == names.end())
        refuse(fmt::format("expected {}, not {}{}", one_of(names), in_quotes(text()), suggestion(text(), names)));
    else
        index = static_cast<std::size_t>(name - names.begin());
    return name != names.end();
}

bool RowFields::visit_number(double& value, Number kind, const Limits& limits) {
    const auto number = amount(kind);
    // Only a starting value can be other than finite, and its type decides whether it may.
    if (number && (!std::isfinite(*number) || within(*number, kind, limits))) {
        value = *number;
        return true;
    }
    if (refused()) return false;
    if (!number && looks_like_date(text()))
        refuse(
            fmt::format("a spreadsheet has made a date of this cell, {}; format the column as text, and enter it "
                        "again",
                        in_quotes(text())));
    else
        refuse(fmt::format("expected {}, not {}", expectation(kind, limits), in_quotes(text())));
    return false;
}

std::optional<double> RowFields::amount(Number kind) {
    const std::size_t key = levels_.back().key;
    if (!header_.columns[key]) return address_of(sources_[key]);
    if (text().starts_with('\'')) levels_.back().cell.text.remove_prefix(1);
    if (kind == Number::duration) return duration();
    if (header_.columns[key]->hex) return read_hex_digits(text());
    if (const auto number = read_hex(text())) return number;
    if (key == ioa_ || key == common_address_) return address();
    const auto number = decimal(text(), kind);
    return number || key != value_ ? number : word_as_value();
}

std::optional<double> RowFields::word_as_value() const {
    const auto flag = read_flag(text());
    if (!flag || !spec_->type) return read_non_finite(text());
    // Of a double point, 1 is off.
    const ElementKind kind = type_info(*spec_->type)->kind;
    if (kind != ElementKind::single_point && kind != ElementKind::single_command) return std::nullopt;
    return *flag ? 1 : 0;
}

std::optional<double> RowFields::decimal(std::string_view digits, Number kind) {
    const Decimal number = read_decimal(digits, format_.decimal_mark);
    if (!number.doubtful) return number.value;

    // A program that separates cells by commas writes decimal points.
    const bool points = habits().decimal_point || (rows_.separator() == ',' && !habits().decimal_comma);
    const bool settled = points != habits().decimal_comma && points == (number.doubtful == DecimalMark::point);
    if (settled && kind != Number::integer) return read_decimal(digits, number.doubtful).value;
    refuse(
        fmt::format("{} is ambiguous: the {} may mark decimals or thousands; write the number without thousands, "
                    "or with a fourth decimal, or set csv.decimal_mark",
                    in_quotes(digits), number.doubtful == DecimalMark::point ? "point" : "comma"));
    return std::nullopt;
}

std::optional<double> RowFields::duration() {
    std::string plain(text());
    if (const std::string_view digits = leading_number(text()); !digits.empty()) {
        const auto number = decimal(digits, Number::real);
        if (!number) return std::nullopt;
        std::string_view unit = trimmed(text().substr(digits.size()));
        if (unit.empty()) unit = header_.columns[levels_.back().key]->time_unit;
        if (unit.empty() && *number == 0) return 0;
        if (unit.empty()) {
            refuse(fmt::format("{} has no unit; write one such as ms or s, in the cell or in brackets in the heading",
                               in_quotes(text())));
            return std::nullopt;
        }
        plain = fmt::format("{:.9f}{}", *number, unit);
    }
    const auto duration = parse_duration(plain);
    return duration ? std::optional(static_cast<double>(duration->count())) : std::nullopt;
}

std::optional<double> RowFields::address() {
    if (is_digits(text())) return read_decimal(text(), {}).value;
    if (const auto octets = read_octets(text()); octets && levels_.back().key == ioa_) return address_of(*octets);

    // Programs that hold all numbers as floats write 700.0. With three zeros, it may be thousands.
    const std::string_view whole = text().substr(0, text().find_first_of(".,"));
    if (is_digits(whole) && is_among(text().substr(whole.size() + 1), "0 00")) return read_decimal(whole, {}).value;
    const Decimal number = read_decimal(text(), {});
    if (number.value && is_complete_number(text())) return number.value;
    if (number.value && text().find_first_of("eE") != nowhere)
        refuse(
            fmt::format("{} has an exponent, so digits may be lost; format the column as text, or write hex "
                        "with 0x",
                        in_quotes(text())));
    else if (number.doubtful || (number.value > 0 && number.value == std::floor(*number.value)))
        refuse(fmt::format("{} is ambiguous as an address; write it in plain digits", in_quotes(text())));
    return std::nullopt;
}

std::optional<double> RowFields::address_of(const Octets& octets) {
    const bool vouched = format_.byte_order.has_value();
    if (!octets.fit())
        refuse(fmt::format("{} is not three octets from 0 to 255; write a number in plain digits", in_quotes(text())));
    else if (octets.doubt == Octets::Doubt::date && !vouched)
        refuse(
            fmt::format("{} may be a date that a spreadsheet has made of three octets; if they are right, set "
                        "csv.byte_order",
                        in_quotes(text())));
    else if (octets.doubt == Octets::Doubt::thousands && !vouched && !habits().octets)
        refuse(fmt::format("{} is ambiguous: three octets, or thousands; set csv.byte_order, or write plain digits",
                           in_quotes(text())));
    if (refused()) return std::nullopt;

    const unsigned address = octets.address(format_.byte_order.value_or(ByteOrder::high_first));
    if (!vouched && address != octets.address(ByteOrder::low_first) && !std::exchange(order_noticed_, true))
        findings_.notice(
            fmt::format("addresses are read with the high octet first, {} in row {} as {}; "
                        "csv.byte_order confirms or changes that",
                        in_quotes(text()), record_->row, address));
    return address;
}

std::optional<double> RowFields::address_of(std::span<const Column> octets) {
    double address = 0;
    for (const Column& column : octets) {
        const std::string_view cell = (*record_)[column.index].text;
        auto octet = column.hex ? read_hex_digits(cell) : read_hex(cell);
        if (!octet && is_digits(cell)) octet = read_decimal(cell, {}).value;
        if (!octet || *octet > 0xFF) {
            levels_.back().refused = true;
            findings_.add({record_->line, record_->row}, header_.label(column.index),
                          fmt::format("expected an octet from 0 to 255, not {}", in_quotes(cell)));
        }
        address = address * 0x100 + octet.value_or(0);
    }
    return refused() ? std::nullopt : std::optional(address);
}

const RowFields::Habits& RowFields::habits() {
    if (habits_) return *habits_;
    std::vector<std::size_t> numbers;
    for (std::size_t key = 0; key < keys_.size(); ++key)
        if (header_.columns[key] && (keys_[key].number == Number::real || keys_[key].number == Number::duration))
            numbers.push_back(header_.columns[key]->index);

    Habits& habits = habits_.emplace(Habits{});
    Record record;
    for (RecordReader rows = rows_; rows.next(record);) {
        if (record.comment) continue;
        for (const std::size_t column : numbers) {
            const std::string_view cell = record[column].text;
            auto mark = read_decimal(cell, {}).proves;
            if (!mark && !cell.empty() && !is_digit(cell.back())) mark = read_decimal(leading_number(cell), {}).proves;
            if (mark) (mark == DecimalMark::point ? habits.decimal_point : habits.decimal_comma) = true;
        }
        const auto octets = read_octets(record[sources_[ioa_].front().index].text);
        if (octets && octets->doubt == Octets::Doubt::none) habits.octets = true;
    }
    return habits;
}

}  // namespace takt::csv

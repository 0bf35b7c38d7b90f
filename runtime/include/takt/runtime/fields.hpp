#pragma once

#include <concepts>
#include <cstdint>
#include <cstring>
#include <functional>
#include <initializer_list>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "takt/runtime/units.hpp"

namespace takt {

class Block;
class Fields;

/// The range of a number, a duration or a size, ends included. For a list, the range of each item.
struct Limits {
    double min = -std::numeric_limits<double>::max();  ///< Durations count in nanoseconds, sizes in bytes.
    double max = std::numeric_limits<double>::max();   ///< The same.
    std::string_view unit;                             ///< Of a plain number, such as "octets".

    /// Whatever the type holds.
    constexpr Limits() = default;

    /// For a number.
    constexpr Limits(double min, double max, std::string_view unit = {}) : min(min), max(max), unit(unit) {}

    /// For a duration.
    constexpr Limits(Duration min, Duration max)
        : min(static_cast<double>(min.count())), max(static_cast<double>(max.count())) {}

    /// For a size.
    constexpr Limits(ByteSize min, ByteSize max)
        : min(static_cast<double>(min.bytes)), max(static_cast<double>(max.bytes)) {}
};

/// A path. In a project file it is relative to that file.
struct FilePath {
    std::string text;  ///< As the system takes it.

    /// From a literal; empty by default.
    FilePath(const char* path = "") : text(path) {}

    /// From any text.
    FilePath(std::string path) : text(std::move(path)) {}

    /// Whether no path is given.
    bool empty() const { return text.empty(); }
};

/// Says how values of a type are declared. Specialise it with `static void visit(Fields&, T&, const Limits&)`.
///
/// Built in are bool, numbers, Duration, ByteSize, text, FilePath, std::optional, std::vector, structs with
/// `declare(Fields&)`, wrappers of one integer `value`, handles, and enums that count from 0 and have a function
/// `names_of(Enum)` returning an array of their names.
///
/// The one function serves reading, validating and describing. So it should act on what a visit yields only where
/// that visit returns true.
template <class T>
struct FieldType;

/// What a block that offers a handle derives from. A handle names its kind: `static constexpr kind = "a buffer"`.
template <class Handle>
class Provides {
public:
    virtual ~Provides() = default;

    /// What a block gets that names this one.
    virtual Handle handle() = 0;
};

/// Walks over a parameter struct. The struct's `declare(Fields&)` names each member once. Reading JSON,
/// validating values given in C++, and describing the keys for the schema and the block reference are all walks over
/// that declaration. A member's initial value is its default.
class Fields {
public:
    virtual ~Fields() = default;

    /// Declares a key that may be left out.
    template <class T>
    void add(std::string_view key, T& value, std::string_view help, const Limits& limits = {}) {
        if (!enter({key, help, Presence::optional})) return;
        visit(value, limits);
        leave();
    }

    /// Declares a key that must be given.
    template <class T>
    void require(std::string_view key, T& value, std::string_view help, const Limits& limits = {}) {
        if (!enter({key, help, Presence::required})) return;
        if (reading() || !is_empty(value) || visit_absent()) visit(value, limits);
        if (is_empty(value) && !refused()) refuse("must not be empty");
        leave();
    }

    /// Reports a broken rule between keys, at the first of them, unless one of them is wrong by itself.
    virtual void refuse(std::initializer_list<std::string_view> keys, std::string problem) = 0;

    /// The same for a key of one item of a list.
    virtual void refuse_item(std::string_view list, std::size_t item, std::string_view key, std::string problem) = 0;

    // The rest is for specialisations of FieldType, and acts on the current value. A visit returns true if it
    // has read a new value.

    /// What a number stands for.
    enum class Number : std::uint8_t { integer, real, duration, size };

    /// Tells whether a block provides the handle that is wanted.
    using BlockTest = bool (*)(Block&);

    /// What a description says of text that has a syntax of its own.
    struct Syntax {
        std::string_view noun;                    ///< Such as "image address".
        std::string_view pattern;                 ///< A regular expression that all valid text matches, if any.
        std::span<const std::string_view> words;  ///< All that it may be, if that can be listed.
    };

    /// Visits the current value as its type says: once, or for a description once in each of its forms.
    template <class T>
    void visit(T& value, const Limits& limits) {
        FieldType<T>::visit(*this, value, limits);
        while (next_form()) FieldType<T>::visit(*this, value, limits);
    }

    /// Whether the walk fills the values, as opposed to looking at them.
    virtual bool reading() const = 0;

    /// Reports that the value is wrong.
    virtual void refuse(std::string problem) = 0;

    /// Whether the value has been found wrong.
    virtual bool refused() const = 0;

    /// Visits true or false.
    virtual bool visit_flag(bool& value) = 0;

    /// Visits a number, in the units of Limits.
    virtual bool visit_number(double& value, Number kind, const Limits& limits) = 0;

    /// Visits text.
    virtual bool visit_text(std::string& value) = 0;

    /// Visits a path, which reading resolves against the project file.
    virtual bool visit_path(FilePath& value) = 0;

    /// Visits one of several names.
    virtual bool visit_choice(std::size_t& index, std::span<const std::string_view> names) = 0;

    /// Visits the name of a block, and returns the block if one has been read that fits.
    virtual Block* visit_block(std::string_view kind, BlockTest fits) = 0;

    /// Visits a handle that was given in C++. The test tells whether a block is the one that provides it.
    virtual void visit_handle(const std::function<bool(Block&)>& /*provides*/) {}

    /// Visits the lack of a value, when not reading. True asks for a visit of a fresh one, to learn its type.
    virtual bool visit_absent() { return false; }

    /// Tells a description more about the text that is visited next. Other walks ignore it.
    virtual void describe(const Syntax& /*syntax*/) {}

    /// Whether the value being read is text, for a key that takes several forms. A description tries both answers.
    virtual bool holds_text() const = 0;

    /// The number of items to visit, each between enter_item() and leave(). A lone value is a list of one. A
    /// description asks for one more than there are, to see a fresh one.
    virtual std::size_t begin_list(std::size_t size) = 0;

    /// Makes an item of the list the current value.
    virtual void enter_item(std::size_t index) = 0;

    /// Goes back to the value that holds the current one.
    virtual void leave() = 0;

    /// If it returns true, declare the object's keys and then call end_object().
    virtual bool begin_object() = 0;

    /// Ends an object, and refuses the keys in it that were not declared.
    virtual void end_object() = 0;

protected:
    /// Whether a key may be left out.
    enum class Presence : std::uint8_t { optional, required };

    /// A key as it is declared.
    struct Key {
        std::string_view name;
        std::string_view help;
        Presence presence;
    };

    /// Makes a key's value the current one, if there is any to visit.
    virtual bool enter(const Key& key) = 0;

    /// Whether to visit the current value again, with another answer from holds_text().
    virtual bool next_form() { return false; }

private:
    template <class T>
    static bool is_empty(const T& value) {
        if constexpr (requires { value.empty(); })
            return value.empty();
        else if constexpr (requires { value.has_value(); })
            return !value.has_value();
        else
            return false;
    }
};

template <>
struct FieldType<bool> {
    static void visit(Fields& fields, bool& value, const Limits& /*limits*/) { fields.visit_flag(value); }
};

template <class T>
    requires std::integral<T> || std::floating_point<T>
struct FieldType<T> {
    static void visit(Fields& fields, T& value, Limits limits) {
        // JSON numbers pass through a double, which holds whole numbers up to 2^53.
        constexpr bool whole = std::integral<T>;
        constexpr bool wide = whole && sizeof(T) == 8;
        constexpr double most = wide ? 0x1p53 : static_cast<double>(std::numeric_limits<T>::max());
        constexpr double least =
            wide && std::signed_integral<T> ? -most : static_cast<double>(std::numeric_limits<T>::lowest());
        limits.min = limits.min < least ? least : limits.min;
        limits.max = limits.max > most ? most : limits.max;
        auto number = static_cast<double>(value);
        if (fields.visit_number(number, whole ? Fields::Number::integer : Fields::Number::real, limits))
            value = static_cast<T>(number);
    }
};

template <>
struct FieldType<Duration> {
    static void visit(Fields& fields, Duration& value, const Limits& limits);
};

template <>
struct FieldType<ByteSize> {
    static void visit(Fields& fields, ByteSize& value, const Limits& limits);
};

template <>
struct FieldType<std::string> {
    static void visit(Fields& fields, std::string& value, const Limits& /*limits*/) { fields.visit_text(value); }
};

template <>
struct FieldType<FilePath> {
    static void visit(Fields& fields, FilePath& value, const Limits& /*limits*/) { fields.visit_path(value); }
};

template <class T>
    requires requires(T value) { names_of(value); }
struct FieldType<T> {
    static void visit(Fields& fields, T& value, const Limits& /*limits*/) {
        auto index = static_cast<std::size_t>(value);
        if (fields.visit_choice(index, names_of(value))) value = static_cast<T>(index);
    }
};

template <class T>
    requires std::integral<decltype(T::value)> && (sizeof(T) == sizeof(T::value)) &&
             (!requires(T object, Fields& fields) { object.declare(fields); })
struct FieldType<T> {
    static void visit(Fields& fields, T& wrapper, const Limits& limits) {
        FieldType<decltype(T::value)>::visit(fields, wrapper.value, limits);
    }
};

template <class T>
    requires requires(T object, Fields& fields) { object.declare(fields); }
struct FieldType<T> {
    static void visit(Fields& fields, T& value, const Limits& /*limits*/) {
        if (!fields.begin_object()) return;
        value.declare(fields);
        fields.end_object();
    }
};

template <class Handle>
    requires std::convertible_to<decltype(&Handle::kind), const std::string_view*>
struct FieldType<Handle> {
    static void visit(Fields& fields, Handle& value, const Limits& /*limits*/) {
        // Generic, so that Block need be complete only where a handle is declared.
        const auto fits = [](auto& block) { return dynamic_cast<Provides<Handle>*>(&block) != nullptr; };
        const auto handle_of = [](auto& block) { return dynamic_cast<Provides<Handle>&>(block).handle(); };
        if (Block* block = fields.visit_block(Handle::kind, fits)) value = handle_of(*block);
        if constexpr (std::has_unique_object_representations_v<Handle>) {
            fields.visit_handle([&](auto& block) {
                if (!fits(block)) return false;
                const Handle offered = handle_of(block);
                return std::memcmp(&offered, &value, sizeof value) == 0;
            });
        }
    }
};

template <class T>
struct FieldType<std::optional<T>> {
    static void visit(Fields& fields, std::optional<T>& value, const Limits& limits) {
        if (!value && fields.reading()) value = T{};
        if (value) {
            FieldType<T>::visit(fields, *value, limits);
            if (fields.reading() && fields.refused()) value.reset();
        } else if (fields.visit_absent()) {
            T fresh{};
            FieldType<T>::visit(fields, fresh, limits);
        }
    }
};

template <class T>
struct FieldType<std::vector<T>> {
    static void visit(Fields& fields, std::vector<T>& list, const Limits& limits) {
        if (fields.reading()) list.clear();
        list.resize(fields.begin_list(list.size()));
        for (std::size_t index = 0; index < list.size(); ++index) {
            fields.enter_item(index);
            fields.visit(list[index], limits);
            fields.leave();
        }
    }
};

}  // namespace takt

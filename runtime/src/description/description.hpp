#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "takt/runtime/project.hpp"

/// What declarations say about their keys, as data.
namespace takt::description {

struct Key;

/// One way to write a value.
struct Form {
    enum class Kind : std::uint8_t { flag, integer, number, duration, size, text, path, choice, handle, list, object };

    Kind kind{};
    std::optional<double> min;  ///< In the units of Limits. None where only the machine sets the bound.
    std::optional<double> max;
    std::string unit;
    std::string noun;                ///< Of text with a syntax; or the kind of a handle.
    std::string pattern;             ///< Of text with a syntax.
    std::vector<std::string> words;  ///< Of a choice, or of text with a syntax.
    std::vector<Form> items;         ///< Of a list: the forms of an item.
    std::vector<Key> keys;           ///< Of an object.

    /// `min` or `max` as a project file has it, without quotes.
    std::string text_of(double amount) const;

    bool operator==(const Form& other) const;
};

struct Key {
    std::string name;
    std::string help;
    bool required = false;
    std::string by_default;  ///< As JSON. Empty if there is none, or if it is an object, whose keys have their own.
    std::vector<Form> forms;

    bool operator==(const Key& other) const = default;
};

using Declaration = std::function<void(Fields&)>;

std::vector<Key> keys_of(const Declaration& declare);
std::vector<Key> keys_of(const BlockType& type);

/// Only the names of the outermost keys, which is much quicker.
std::vector<std::string> key_names(const Declaration& declare);

/// The keys of a project file besides `blocks`, and those that every block has.
std::vector<Key> project_keys();
std::vector<Key> common_keys();

/// The names of the types that provide that kind of handle, sorted.
std::vector<std::string_view> providers_of(std::string_view kind, const BlockTypes& types);

}  // namespace takt::description

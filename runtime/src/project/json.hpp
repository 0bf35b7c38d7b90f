#pragma once

#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <vector>

#include "checked_fields.hpp"

namespace takt {

/// A JSON value that knows its line. A member of an object also holds its key. A file may have millions, so they are
/// packed: they lie in one array in the order of the file, and texts lie elsewhere, each behind its size.
class Json {
public:
    enum class Kind : std::uint8_t { null, flag, number, text, list, object };

    Kind kind() const { return kind_; }
    std::uint32_t line() const { return line_; }
    std::string_view key() const { return stored(key_); }

    /// Empty, or 0, for a value of another kind. A flag is the number 0 or 1.
    std::string_view text() const { return kind_ == Kind::text ? stored(text_) : std::string_view(); }
    double number() const { return kind_ == Kind::text ? 0 : number_; }

    /// Its first item or member, and the one after it in its parent; or null.
    const Json* first() const { return has_children_ ? this + 1 : nullptr; }
    const Json* next() const { return to_next_ == 0 ? nullptr : this + to_next_; }

    /// Whether a declaration has asked for this key.
    bool used() const { return used_; }
    void use() const { used_ = true; }

    const Json* find(std::string_view name) const;
    std::size_t size() const;

    /// The value at a path such as "points[3].ioa", or the last one on the way there that exists.
    const Json& nearest(std::string_view path) const;

    /// For a message: the value itself, or "a list" or "an object".
    std::string description() const;

private:
    friend class JsonDocument;

    static std::string_view stored(const char* at) {
        std::uint32_t size = 0;
        if (at) std::memcpy(&size, at - sizeof size, sizeof size);
        return {at, size};
    }

    const char* key_ = nullptr;
    union {
        double number_ = 0;
        const char* text_;
    };
    std::uint32_t line_ = 0;
    std::uint32_t to_next_ : 24 = 0;
    Kind kind_ : 3 = Kind::null;
    bool has_children_ : 1 = false;
    mutable bool used_ : 1 = false;
};

/// A parsed project file. It may have comments. Bad syntax and passed limits throw LoadError at once.
class JsonDocument {
public:
    explicit JsonDocument(std::string_view text);
    const Json& root() const { return values_.front(); }

private:
    class Builder;

    // Neither grows past its first capacity, so pointers and views into them stay valid.
    std::vector<Json> values_;
    std::string characters_;
};

}  // namespace takt

#pragma once

#include <functional>
#include <memory>
#include <string_view>
#include <utility>
#include <vector>

#include "takt/runtime/block.hpp"

namespace takt {

/// Limits of a project file. Past one, it is refused before anything is built.
namespace limits {
inline constexpr ByteSize project_size = ByteSize::mebibytes(128);  ///< Of the file.
inline constexpr std::size_t project_depth = 32;                    ///< Of nested lists and objects.
inline constexpr std::size_t project_values = 10'000'000;           ///< JSON values in all.
inline constexpr std::size_t blocks = 20'000;                       ///< In one project.
inline constexpr std::size_t tasks = 32;                            ///< In one project.
}  // namespace limits

/// What the loader knows of a type of block.
struct BlockType {
    /// Makes a block from the parameters that were read.
    using Factory = std::function<std::unique_ptr<Block>(const BlockContext&)>;

    std::string_view name;         ///< As the key `type` gives it.
    std::string_view summary;      ///< One line for the reference.
    const Ports* ports = nullptr;  ///< Of every block of this type.

    /// Walks over fresh parameters, and returns what makes a block from them.
    Factory (*declare)(Fields&) = nullptr;

    /// The kind of handle that its blocks provide, such as "a buffer"; empty if none.
    std::string_view provides;
};

/// The block types that a project file may name.
class BlockTypes {
public:
    /// Throws LoadError if the name is taken, or if two of its keys and ports have the same name.
    template <std::derived_from<Block> B>
    BlockTypes& add() {
        return add({B::type_name, B::summary, &Ports::of<B>(), &declare<B>, provided_by<B>()});
    }
    BlockTypes& add(const BlockType& type);

    /// Null if there is none.
    const BlockType* find(std::string_view name) const;
    /// In the order in which they were added.
    const std::vector<BlockType>& all() const { return types_; }

private:
    template <class B>
    static constexpr std::string_view provided_by() {
        if constexpr (requires(B& block) { requires std::derived_from<B, Provides<decltype(block.handle())>>; })
            return decltype(std::declval<B&>().handle())::kind;
        else
            return {};
    }

    template <class B>
    static BlockType::Factory declare(Fields& fields) {
        auto parameters = std::make_shared<typename B::Parameters>();
        if constexpr (requires { typename B::Handles; }) {
            typename B::Handles handles;
            handles.declare(fields);
            parameters->declare(fields);
            return [=](const BlockContext& context) { return std::make_unique<B>(context, handles, *parameters); };
        } else {
            parameters->declare(fields);
            return [=](const BlockContext& context) { return std::make_unique<B>(context, *parameters); };
        }
    }

    std::vector<BlockType> types_;
};

/// Adds a project file's tasks and blocks to a runtime, which may hold others and get more. Opens nothing else.
/// Throws LoadError with all the mistakes, after which the runtime is of no further use.
void load_project(Runtime& runtime, const FilePath& file, const BlockTypes& types);

/// The same from UTF-8 text. `file` appears in messages, and relative paths start beside it.
void load_project_text(Runtime& runtime, std::string_view text, const FilePath& file, const BlockTypes& types);

}  // namespace takt

#include <algorithm>
#include <deque>
#include <unordered_map>
#include <unordered_set>

#include "description/description.hpp"
#include "project/json_fields.hpp"
#include "project/port_keys.hpp"
#include "project/project_keys.hpp"
#include "project_notes.hpp"
#include "takt/runtime/point_limit.hpp"
#include "takt/runtime/project.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/runtime/text_file.hpp"
#include "takt/runtime/wiring.hpp"

namespace takt {
namespace {

constexpr std::size_t most_safe_outputs = 10'000;

/// Builds the blocks in the order of the file, except that a block comes before any that binds its handle.
class Loader final : public ProjectScope {
public:
    Loader(Runtime& runtime, const FilePath& file, const BlockTypes& types)
        : runtime_(runtime), file_(file), types_(types) {}

    void load(const Json& root) {
        JsonFields fields(root, mistakes_, {}, *this);
        if (!fields.begin_object()) mistakes_.throw_if_any();
        refuse_newer_format(root);
        refuse_longer(root, "tasks", limits::tasks);
        refuse_longer(root, "blocks", limits::blocks);
        refuse_longer(root, "safe_outputs", most_safe_outputs);
        ProjectKeys settings;
        settings.declare(fields);
        const Json* blocks = fields.take("blocks");
        fields.take("$schema");
        fields.end_object();

        apply(settings, root);
        if (blocks && blocks->kind() == Json::Kind::list)
            list_blocks(*blocks);
        else
            mistakes_.add(
                {.line = (blocks ? *blocks : root).line(), .key = "blocks", .problem = "expected a list of blocks"});
        for (Entry& entry : entries_) build(entry);
        for (const Entry& entry : entries_) wire(entry);
        mistakes_.throw_if_any();
    }

    Lookup look_up(std::string_view name) override {
        Entry* entry = find(name);
        if (!entry && runtime_.find(name)) return {.block = runtime_.find(name), .type = "unknown to this file"};
        if (!entry) return {.problem = no_such_block(name)};
        if (entry->state == State::building || depth_ == limits::project_depth)
            return {.problem =
                        fmt::format("the handles that lead to {} form a circle or too long a chain", in_quotes(name))};
        build(*entry);
        return {.block = entry->block, .type = entry->type ? entry->type->name : ""};
    }

    FilePath resolve(std::string_view path) const override {
        const std::size_t folder_end = path.starts_with('/') ? 0 : file_.text.rfind('/') + 1;
        return file_.text.substr(0, folder_end) + std::string(path);
    }

private:
    enum class State : std::uint8_t { waiting, building, done };

    struct Entry {
        const Json* json = nullptr;
        std::string_view name;
        const BlockType* type = nullptr;
        Block* block = nullptr;
        State state = State::waiting;
    };

    static void refuse_newer_format(const Json& root) {
        const Json* version = root.find("version");
        if (!version || version->number() <= format_version) return;
        throw LoadError(Mistake{.line = version->line(),
                                .key = "version",
                                .problem = fmt::format("this release of Takt reads version {}, not {}", format_version,
                                                       version->number())});
    }

    static void refuse_longer(const Json& root, const char* key, std::size_t limit) {
        const Json* list = root.find(key);
        if (!list || list->kind() != Json::Kind::list || list->size() <= limit) return;
        throw LoadError(
            Mistake{.line = list->line(), .key = key, .problem = fmt::format("the limit is {} items", limit)});
    }

    /// Runs a step that may throw, and fills in what its mistakes do not know of their place.
    void attempt(const Json& at, std::string_view block, std::string_view key, const std::function<void()>& step) {
        if (mistakes_.full()) return;
        for (Mistake& mistake : mistakes_of(step)) {
            if (mistake.file.empty()) mistake.line = at.nearest(mistake.key).line();
            if (mistake.block.empty()) mistake.block = block;
            if (mistake.key.empty()) mistake.key = key;
            mistakes_.add(std::move(mistake));
        }
    }

    void apply(const ProjectKeys& settings, const Json& root) {
        const auto at_item = [&](std::string_view list, std::size_t index, const std::function<void()>& step) {
            const std::string key = fmt::format("{}[{}]", list, index);
            attempt(root.nearest(key), {}, key, step);
        };
        runtime_.image().grow(settings.image);
        if (settings.realtime) runtime_.set_realtime(*settings.realtime);
        for (std::size_t index = 0; const Task::Parameters& task : settings.tasks)
            at_item("tasks", index++, [&] {
                if (is_name(task.name)) runtime_.add_task(task);
            });
        if (runtime_.tasks().empty()) runtime_.task("main");
        for (std::size_t index = 0; const SafeOutput& safe : settings.safe_outputs)
            at_item("safe_outputs", index++, [&] {
                if (safe.address && safe.value) runtime_.image().set_safe_value(*safe.address, *safe.value);
            });
    }

    /// Each table checks this too, but only once those before it have been built.
    static void refuse_too_many_points(const Json& blocks) {
        double total = 0;
        for (const Json* block = blocks.first(); block; block = block->next()) {
            const Json* type = block->find("type");
            const Json* points = type && type->text() == "PointTable" ? block->find("points") : nullptr;
            const double own = points ? count_points(*points) : 0;
            // A table that is too large by itself has a better message of its own.
            if (own > limits::project_points / 2.0) continue;
            total += own;
            if (total <= limits::project_points) continue;
            const Json* name = block->find("name");
            throw LoadError(
                Mistake{.line = points->line(),
                        .block = std::string(name ? name->text() : ""),
                        .key = "points",
                        .problem = fmt::format("with these {} points, the project has more than the limit of {}", own,
                                               limits::project_points)});
        }
    }

    static double count_points(const Json& points) {
        const auto count_of = [](const Json& point) {
            const Json* count = point.find("count");
            return count ? std::max(count->number(), 0.0) : 1;
        };
        if (points.kind() == Json::Kind::object) return count_of(points);
        double total = 0;
        for (const Json* point = points.first(); point; point = point->next()) total += count_of(*point);
        return total;
    }

    void list_blocks(const Json& list) {
        refuse_too_many_points(list);
        entries_.reserve(list.size());
        for (const Json* json = list.first(); json; json = json->next()) {
            const Json* name = json->find("name");
            Entry& entry = entries_.emplace_back(Entry{.json = json, .name = name ? name->text() : ""});
            if (!entry.name.empty()) by_name_.emplace(entry.name, &entry);
        }
    }

    Entry* find(std::string_view name) const {
        const auto found = by_name_.find(name);
        return found == by_name_.end() ? nullptr : found->second;
    }

    std::string no_such_block(std::string_view name) const {
        std::vector<std::string_view> names;
        if (!mistakes_.full())
            for (const Entry& entry : entries_) names.push_back(entry.name);
        return fmt::format("there is no block {}{}", in_quotes(name), suggestion(name, names));
    }

    void identify(Entry& entry, JsonFields& fields) const {
        CommonKeys keys;
        keys.declare_identity(fields);
        const std::string& name = keys.name;
        const std::string& type = keys.type;
        if (!is_name(name)) fields.refuse({"name"}, std::string(name_rule));
        if (find(name) != &entry || runtime_.find(name)) fields.refuse({"name"}, "another block has this name");

        entry.type = types_.find(type);
        if (entry.type) return;
        std::vector<std::string_view> names;
        for (const BlockType& known : types_.all()) names.push_back(known.name);
        fields.refuse({"type"}, fmt::format("there is no block type {}{}", in_quotes(type), suggestion(type, names)));
    }

    void build(Entry& entry) {
        if (entry.state != State::waiting || mistakes_.full()) return;
        entry.state = State::building;
        ++depth_;
        JsonFields fields(*entry.json, mistakes_, entry.name, *this);
        if (fields.begin_object()) identify(entry, fields);
        if (entry.type) attempt(*entry.json, entry.name, {}, [&] { make_block(entry, fields); });
        --depth_;
        entry.state = State::done;
    }

    void make_block(Entry& entry, JsonFields& fields) {
        CommonKeys keys;
        keys.declare_settings(fields);
        const BlockType::Factory factory = entry.type->declare(fields);
        for (const Ports::Entry& port : entry.type->ports->entries()) fields.take(port.name);
        // An unknown key alone does not keep the block from being built, so that later steps find their mistakes too.
        const bool sound = fields.sound();
        fields.end_object();

        Task* task = runtime_.tasks().front().get();
        if (!keys.task.empty()) attempt(*entry.json, entry.name, {}, [&] { task = &runtime_.task(keys.task); });
        const auto is_spoiled = [&](const auto& binding) { return spoiled_.contains(binding.second); };
        if (!sound || std::ranges::any_of(fields.bound(), is_spoiled)) return;
        try {
            entry.block = &runtime_.adopt(factory({runtime_, std::string(entry.name)}), *entry.type->ports);
        } catch (...) {
            for (const auto& [key, provider] : fields.bound()) spoiled_.insert(provider);
            throw;
        }
        entry.block->log().set_trace(keys.trace);
        task->host(*entry.block);
        notes_.places[entry.block] = {file_.text, entry.json->line()};
        wiring_.types[entry.block] = entry.type->name;
        for (const auto& [key, provider] : fields.bound())
            wiring_.bindings.push_back({entry.block->name(), std::string(key), provider});
    }

    void wire(const Entry& entry) {
        if (!entry.type) return;
        for (const Ports::Entry& declared : entry.type->ports->entries()) {
            const Json* value = entry.json->find(declared.name);
            if (!value) continue;
            Port& port = entry.block ? declared.of(*entry.block) : stand_ins_.emplace_back(declared);
            const auto connect = [&](const Json& target) {
                attempt(target, entry.name, declared.name, [&] {
                    if (!names_unbuilt_block(target)) apply_port_key(runtime_, port, target);
                });
            };
            const bool several = value->kind() == Json::Kind::list && declared.direction == Port::Direction::output;
            if (!several) connect(*value);
            for (const Json* item = value->first(); item && several; item = item->next()) connect(*item);
        }
    }

    /// A wire to such a block cannot be judged, and that block's own mistakes are reported.
    bool names_unbuilt_block(const Json& target) const {
        const std::size_t dot = target.text().find('.');
        const Entry* other = dot == std::string_view::npos ? nullptr : find(target.text().substr(0, dot));
        return other != nullptr && other->block == nullptr;
    }

    Runtime& runtime_;
    const FilePath& file_;
    const BlockTypes& types_;
    ProjectNotes& notes_ = runtime_.shared<ProjectNotes>();
    Wiring& wiring_ = runtime_.shared<Wiring>();
    MistakeList mistakes_;
    std::deque<StandInPort> stand_ins_;  ///< Only a refused project has any, and that never runs.
    std::vector<Entry> entries_;
    std::unordered_map<std::string_view, Entry*> by_name_;
    std::size_t depth_ = 0;

    /// These may still point to a block whose constructor has failed, so no other is built on them.
    std::unordered_set<const Block*> spoiled_;
};

/// Keys and ports stand in one object of the file, where a shared name would be read as both.
void refuse_shared_names(const BlockType& type) {
    std::vector<std::string> names = description::key_names([&](Fields& fields) {
        CommonKeys().declare(fields);
        type.declare(fields);
    });
    for (const Ports::Entry& port : type.ports->entries()) names.emplace_back(port.name);
    std::ranges::sort(names);
    if (const auto twice = std::ranges::adjacent_find(names); twice != names.end())
        throw LoadError(Mistake{.problem = fmt::format("block type {} has two keys or ports named {}",
                                                       in_quotes(type.name), in_quotes(*twice))});
}

}  // namespace

BlockTypes& BlockTypes::add(const BlockType& type) {
    if (find(type.name)) throw LoadError(Mistake{.problem = "two block types are named " + in_quotes(type.name)});
    refuse_shared_names(type);
    types_.push_back(type);
    return *this;
}

const BlockType* BlockTypes::find(std::string_view name) const {
    const auto type = std::ranges::find(types_, name, &BlockType::name);
    return type == types_.end() ? nullptr : &*type;
}

void load_project(Runtime& runtime, const FilePath& file, const BlockTypes& types) {
    load_project_text(runtime, read_text_file(file, limits::project_size), file, types);
}

void load_project_text(Runtime& runtime, std::string_view text, const FilePath& file, const BlockTypes& types) {
    runtime.set_project_file(file);
    try {
        const JsonDocument document(text);
        Loader(runtime, file, types).load(document.root());
    } catch (const LoadError& error) {
        std::vector<Mistake> mistakes = error.mistakes();
        for (Mistake& mistake : mistakes)
            if (mistake.file.empty()) mistake.file = file.text;
        throw LoadError(runtime.shared<ProjectNotes>().refusal.emplace(std::move(mistakes)));
    }
}

}  // namespace takt

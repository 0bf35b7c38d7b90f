#include "backlog.hpp"

namespace takt::storage {
namespace {

/// What a page takes of a long row, and what a row has beyond its entries.
constexpr std::size_t page_payload = page_size - 4;
constexpr std::size_t row_overhead = 160;
constexpr std::size_t usual_entry = event_size + 2;

/// How much may wait in memory for a disk that has failed.
constexpr std::size_t memory_pages = ByteSize::mebibytes(16).bytes / page_size;

std::size_t pages_for(std::size_t size) {
    return size == 0 ? 0 : (size + row_overhead + page_payload - 1) / page_payload;
}

void free_entries(Chunk& chunk) { Bytes().swap(chunk.entries); }

}  // namespace

Backlog::Backlog(std::string name, std::size_t pages, const BufferRules& rules)
    : name_(std::move(name)),
      room_(pages),
      chunk_size_(std::clamp<std::size_t>(pages / 256, 1, 4) * page_payload - row_overhead),
      policy_(rules.policy),
      priorities_(rules.priorities) {}

std::size_t Backlog::capacity() const { return room_ / pages_for(chunk_size_) * (chunk_size_ / usual_entry); }

bool Backlog::reserve(std::size_t measurands) {
    // Condensed chunks may be half empty, and each lane has one that it is filling.
    const std::size_t chunks = measurands == 0 ? 0 : 2 * measurands * usual_entry / chunk_size_ + 4;
    const std::size_t wanted = chunks * pages_for(chunk_size_);
    reserved_ = std::min(wanted, room_ / 2);
    return reserved_ == wanted;
}

Backlog::Sort Backlog::sort_of(std::size_t lane) {
    const bool measurands = lane < Lane::count && Lane{static_cast<std::uint8_t>(lane)}.carries_measurands();
    return measurands ? Sort::measurands : Sort::others;
}

/// The first piece that does not end before the mark.
std::size_t Backlog::find(const Line& line, EventMark mark) {
    const auto before = [&](const Piece& piece) { return piece.chunk.last < mark; };
    return static_cast<std::size_t>(std::ranges::partition_point(line.pieces, before) - line.pieces.begin());
}

std::size_t Backlog::begin_of(const Line& line, Scope scope) {
    if (scope == Scope::all) return 0;
    return static_cast<std::size_t>(std::ranges::partition_point(line.pieces, &Piece::on_disk) - line.pieces.begin());
}

void Backlog::touch(Line& line, Piece& piece) {
    line.pages -= pages_for(piece.size);
    piece.size = static_cast<std::uint16_t>(piece.chunk.entries.size());
    line.pages += pages_for(piece.size);
    piece.dirty = true;
    line.dirty_from = std::min(line.dirty_from, piece.chunk.first);
}

std::optional<Chunk> Backlog::load(StoreFile& file, const Piece& piece) {
    return piece.chunk.entries.empty() ? file.read_chunk(piece.id) : piece.chunk;
}

void Backlog::open(StoreFile& file) {
    try {
        if (hal::Database* database = file.readable()) read_index(*database);
    } catch (const hal::StorageError& error) {
        file.condemn(error.what());
    }
    for (Line& line : lines_) {
        std::ranges::sort(line.pieces, {}, [](const Piece& piece) { return piece.chunk.first; });
        // A crash between two transactions can leave a chunk whose newest values have moved into the one before.
        for (std::size_t index = 1; index < line.pieces.size();) {
            if (line.pieces[index].chunk.last > line.pieces[index - 1].chunk.last)
                ++index;
            else
                remove(line, index);
        }
        for (const auto& [point, mark] : line.newest)
            if (const std::size_t index = find(line, mark); index < line.pieces.size())
                if (auto& count = line.pieces[index].superseded; count != 0) {
                    --count;
                    --line.superseded;
                }
        line.handed = line.released;
        line.extent.end = std::max(line.released, line.pieces.empty() ? 0 : line.pieces.back().chunk.last + 1);
        line.extent.first = line.pieces.empty() ? line.released : std::max(line.released, line.pieces[0].chunk.first);
    }
}

void Backlog::read_index(hal::Database& database) {
    for (hal::Rows rows = database.query("SELECT lane, released FROM lanes WHERE buffer = ?", name_); rows.next();)
        if (const auto lane = static_cast<std::size_t>(rows.integer(0)); lane < lane_count)
            lines_[lane].released = static_cast<EventMark>(rows.integer(1));

    for (hal::Rows rows = database.query("SELECT id, data FROM chunks WHERE buffer = ?", name_); rows.next();) {
        auto found = unseal(rows.octets(1));
        if (!found || found->chunk.last < lines_[found->lane].released) {
            doomed_.push_back(rows.integer(0));
            continue;
        }
        Line& line = lines_[found->lane];
        Piece& piece = line.pieces.emplace_back(Piece{std::move(found->chunk), rows.integer(0)});
        piece.chunk.for_each([&](EventMark mark, Octets octets) {
            if (mark >= line.released) ++line.extent.count;
            if (sort_of(found->lane) != Sort::measurands) return;
            EventMark& newest = line.newest[point_of(octets)];
            newest = std::max(newest, mark);
            ++piece.superseded;
        });
        piece.size = static_cast<std::uint16_t>(piece.chunk.entries.size());
        piece.on_disk = true;
        line.pages += pages_for(piece.size);
        line.superseded += piece.superseded;
        free_entries(piece.chunk);
    }
}

void Backlog::append(StoreFile& file, std::size_t lane, EventMark mark, Octets octets) {
    Line& line = lines_[lane];
    if (mark < line.released) return;
    Piece* last = line.pieces.empty() ? nullptr : &line.pieces.back();
    if (!last || last->chunk.entries.empty() || last->size + Chunk::entry_overhead + octets.size() > chunk_size_) {
        if (last && !last->dirty) free_entries(last->chunk);
        last = &line.pieces.emplace_back(Piece{.id = file.new_chunk_id()});
        last->chunk.entries.reserve(chunk_size_);
    }
    last->chunk.append(mark, octets);
    touch(line, *last);
    if (sort_of(lane) != Sort::measurands) return;

    const auto [newest, is_first] = line.newest.try_emplace(point_of(octets), mark);
    const EventMark older = std::exchange(newest->second, mark);
    if (is_first) return;
    if (Piece& piece = line.pieces[find(line, older)]; piece.chunk.first <= older) {
        ++piece.superseded;
        ++line.superseded;
    }
}

void Backlog::release(std::size_t lane, EventMark mark) {
    Line& line = lines_[lane];
    if (mark <= line.released) return;
    line.released = mark;
    hand_over(lane, mark);
    while (!line.pieces.empty() && line.pieces.front().chunk.last < mark) remove(line, 0);
    if (!line.pieces.empty() && line.pieces.front().chunk.first < mark) line.release_dirty = true;
}

bool Backlog::read(StoreFile& file, std::size_t lane, std::size_t most,
                   const std::function<void(EventMark, Octets)>& take) {
    Line& line = lines_[lane];
    for (std::size_t index = 0; (index = find(line, line.handed)) < line.pieces.size();) {
        if (most == 0) return false;
        const std::optional<Chunk> content = load(file, line.pieces[index]);
        if (!content || content->last < line.handed) {
            lose(line, index, content);
            continue;
        }
        content->for_each([&](EventMark mark, Octets octets) {
            if (mark < line.handed || most == 0) return;
            take(mark, octets);
            line.handed = mark + 1;
            --most;
        });
    }
    return true;
}

void Backlog::trim(StoreFile& file) {
    const bool room_on_disk = fit(file, Scope::all, room_);
    const bool room_in_memory = room_ <= memory_pages || fit(file, Scope::memory, memory_pages);
    if (room_on_disk && room_in_memory) refusing_ = false;
}

std::size_t Backlog::pages_of(Sort sort, Scope scope) const {
    std::size_t pages = 0;
    for (std::size_t lane = 0; lane < lane_count; ++lane) {
        const Line& line = lines_[lane];
        if (sort_of(lane) != sort) continue;
        pages +=
            scope == Scope::all ? line.pages : (line.pieces.size() - begin_of(line, scope)) * pages_for(chunk_size_);
    }
    return pages;
}

/// The policy acts only once other events alone fill all but the measurands' reserve. True if another chunk of them
/// would fit.
bool Backlog::fit(StoreFile& file, Scope scope, std::size_t room) {
    const std::size_t for_others = room - std::min(reserved_, room / 2);
    while (pages_of(Sort::others, scope) > for_others) drop(file, Sort::others, scope);
    while (pages_of(Sort::others, scope) + pages_of(Sort::measurands, scope) > room)
        if (!condense(file, scope)) drop(file, Sort::measurands, scope);
    return pages_of(Sort::others, scope) + pages_for(chunk_size_) <= for_others;
}

/// With priority classes the lowest gives way, unless it is the newest that is refused.
std::size_t Backlog::victim(Sort sort, Scope scope) const {
    const bool newest = sort == Sort::others && policy_ == Overflow::refuse_newest;
    std::optional<std::size_t> chosen;
    EventMark best = 0;
    for (std::size_t lane = 0; lane < lane_count; ++lane) {
        const Line& line = lines_[lane];
        const std::size_t begin = begin_of(line, scope);
        if (sort_of(lane) != sort || begin == line.pieces.size()) continue;
        const EventMark mark = (newest ? line.pieces.back() : line.pieces[begin]).chunk.first;
        if (chosen && (newest ? mark < best : !priorities_ && mark > best)) continue;
        chosen = lane;
        best = mark;
    }
    return *chosen;
}

void Backlog::drop(StoreFile& file, Sort sort, Scope scope) {
    Line& line = lines_[victim(sort, scope)];
    const bool newest = sort == Sort::others && policy_ == Overflow::refuse_newest;
    const std::size_t index = newest ? line.pieces.size() - 1 : begin_of(line, scope);
    const Piece& piece = line.pieces[index];
    if (newest) refusing_ = true;
    if (!newest && index == 0 && sort == Sort::others) line.floor = piece.chunk.last + 1;
    const bool straddles = piece.chunk.first < line.handed && line.handed <= piece.chunk.last;
    lose(line, index, straddles ? load(file, piece) : std::nullopt);
}

bool Backlog::condense(StoreFile& file, Scope scope) {
    for (std::size_t lane = lane_count; lane-- > 0;) {
        Line& line = lines_[lane];
        const std::size_t begin = begin_of(line, scope);
        for (std::size_t index = begin; line.superseded != 0 && index < line.pieces.size(); ++index) {
            if (line.pieces[index].superseded == 0) continue;
            condense(file, line, index, begin);
            return true;
        }
    }
    return false;
}

/// Keeps only the newest values of a piece, and moves them into the one before if they fit.
void Backlog::condense(StoreFile& file, Line& line, std::size_t index, std::size_t begin) {
    Piece& piece = line.pieces[index];
    const std::optional<Chunk> content = load(file, piece);
    if (!content) {
        lose(line, index, content);
        return;
    }
    Chunk kept;
    content->for_each([&](EventMark mark, Octets octets) {
        if (mark >= line.released && line.newest[point_of(octets)] == mark)
            kept.append(mark, octets);
        else if (mark >= line.handed)
            ++line.lost;
    });
    if (kept.count == 0) {
        remove(line, index);
        return;
    }
    Piece* before = index > begin ? &line.pieces[index - 1] : nullptr;
    const bool fits = before != nullptr && before->chunk.last < kept.first &&
                      before->size + Chunk::entry_overhead + kept.entries.size() <= chunk_size_;
    if (auto merged = fits ? load(file, *before) : std::nullopt) {
        kept.for_each([&](EventMark mark, Octets octets) { merged->append(mark, octets); });
        before->chunk = std::move(*merged);
        touch(line, *before);
        remove(line, index);
        return;
    }
    piece.chunk = std::move(kept);
    line.superseded -= std::exchange(piece.superseded, 0);
    touch(line, piece);
}

/// Without the content, a piece that is partly handed over is counted as well as its marks allow.
void Backlog::lose(Line& line, std::size_t index, const std::optional<Chunk>& content) {
    const Chunk& chunk = line.pieces[index].chunk;
    if (content)
        content->for_each([&](EventMark mark, Octets /*octets*/) { line.lost += mark >= line.handed ? 1U : 0U; });
    else if (chunk.last >= line.handed)
        line.lost += std::min<std::uint64_t>(chunk.count, chunk.last + 1 - line.handed);
    remove(line, index);
}

void Backlog::remove(Line& line, std::size_t index) {
    const auto piece = line.pieces.begin() + static_cast<std::ptrdiff_t>(index);
    if (piece->on_disk) doomed_.push_back(piece->id);
    line.pages -= pages_for(piece->size);
    line.superseded -= piece->superseded;
    line.pieces.erase(piece);
}

bool Backlog::dirty() const {
    return !doomed_.empty() ||
           std::ranges::any_of(lines_, [](const Line& line) { return line.release_dirty || line.dirty_from != none; });
}

/// Where one transaction is not enough, a value moves before its old row goes, and rows go before new ones come.
bool Backlog::write(hal::Database& database, std::ptrdiff_t& pages) {
    constexpr std::ptrdiff_t pages_of_a_deletion = 3;
    writing_.clear();
    deleting_ = 0;
    for (std::size_t lane = 0; lane < lane_count; ++lane)
        if (lines_[lane].release_dirty)
            database.run("REPLACE INTO lanes VALUES (?, ?, ?3, ~?3)", name_, static_cast<std::int64_t>(lane),
                         static_cast<std::int64_t>(lines_[lane].released));
    if (!write_pieces(database, pages, true)) return false;
    for (; deleting_ < doomed_.size(); ++deleting_, pages -= pages_of_a_deletion) {
        if (pages <= 0) return false;
        database.run("DELETE FROM chunks WHERE id = ?", doomed_[deleting_]);
    }
    return write_pieces(database, pages, false);
}

bool Backlog::write_pieces(hal::Database& database, std::ptrdiff_t& pages, bool on_disk) {
    for (std::size_t lane = 0; lane < lane_count; ++lane) {
        Line& line = lines_[lane];
        for (std::size_t index = find(line, line.dirty_from); index < line.pieces.size(); ++index) {
            Piece& piece = line.pieces[index];
            if (!piece.dirty || piece.on_disk != on_disk) continue;
            if (pages <= 0) return false;
            database.run("REPLACE INTO chunks VALUES (?, ?, ?)", piece.id, name_, piece.chunk.seal(lane));
            pages -= static_cast<std::ptrdiff_t>(pages_for(piece.size) + 2);
            writing_.push_back(&piece);
        }
    }
    return true;
}

void Backlog::committed() {
    doomed_.erase(doomed_.begin(), doomed_.begin() + static_cast<std::ptrdiff_t>(deleting_));
    for (Piece* piece : writing_) {
        const auto ends_with_it = [&](const Line& line) {
            return !line.pieces.empty() && &line.pieces.back() == piece;
        };
        if (std::ranges::none_of(lines_, ends_with_it)) free_entries(piece->chunk);
        piece->on_disk = true;
        piece->dirty = false;
    }
    for (Line& line : lines_) {
        std::size_t index = find(line, line.dirty_from);
        while (index < line.pieces.size() && !line.pieces[index].dirty) ++index;
        line.dirty_from = index < line.pieces.size() ? line.pieces[index].chunk.first : none;
        line.release_dirty = false;
    }
}

void Backlog::replaced() {
    for (Line& line : lines_) {
        line.release_dirty = true;
        if (!line.pieces.empty() && !line.pieces.back().chunk.entries.empty()) touch(line, line.pieces.back());
    }
}

}  // namespace takt::storage

#include "decode/frame_stream.hpp"

#include <algorithm>

namespace takt::cli {

using Kind = Finding::Kind;

void FrameStream::feed(Octets octets, const Position& position) {
    if (octets.empty()) return;
    pieces_.push_back({buffer_.size(), position});
    buffer_.insert(buffer_.end(), octets.begin(), octets.end());
    drain(More::may_follow);
}

void FrameStream::break_off() {
    drain(More::none);
    report_damage();
    in_step_ = false;
}

void FrameStream::drain(More more) {
    std::size_t at = 0;
    while (at < buffer_.size()) {
        const Octets rest = Octets{buffer_}.subspan(at);
        const Finding finding = report_->protocol().find(rest);
        if (finding.kind == Kind::incomplete && more == More::may_follow) break;
        if (credible(finding, rest)) {
            report_damage();
            // As in Wireshark, a frame belongs to the packet that completes it.
            const Position first = position_of(at);
            Position last = position_of(at + finding.size - 1);
            last.offset = last.number == first.number ? first.offset : 0;
            report_->frame(last, rest.first(finding.size));
            at += finding.size;
            in_step_ = true;
        } else {
            if (!damage_)
                damage_ = {position_of(at), finding.is_frame() ? "the frame's length is wrong" : finding.fault};
            ++damage_->size;
            ++at;
            in_step_ = false;
        }
    }
    discard(at);
}

/// A doubtful frame counts if it ends where the octets end or a frame starts. Failing that, it must stand where a
/// frame was due, and must not swallow a sound frame, as one with a damaged length does.
bool FrameStream::credible(const Finding& finding, Octets octets) const {
    if (finding.kind != Kind::doubtful) return finding.kind == Kind::sound;
    const Decoder& protocol = report_->protocol();
    if (finding.size == octets.size() || protocol.find(octets.subspan(finding.size)).is_frame()) return true;
    if (!in_step_) return false;
    for (std::size_t inside = 1; inside < finding.size; ++inside) {
        if (protocol.find(octets.subspan(inside)).kind == Kind::sound) return false;
    }
    return true;
}

Position FrameStream::position_of(std::size_t index) const {
    const Piece& piece = *std::prev(std::ranges::upper_bound(pieces_, index, {}, &Piece::begin));
    Position position = piece.position;
    position.offset += index - piece.begin;
    return position;
}

void FrameStream::report_damage() {
    if (!damage_) return;
    const auto& [position, fault, size] = *damage_;
    report_->fault(position, fmt::format("{}; {} octet{} skipped", fault, size, size == 1 ? "" : "s"));
    damage_.reset();
}

void FrameStream::discard(std::size_t count) {
    if (count == 0) return;
    std::vector<Piece> kept;
    if (count < buffer_.size()) kept.push_back({0, position_of(count)});
    for (const Piece& piece : pieces_) {
        if (piece.begin > count) kept.push_back({piece.begin - count, piece.position});
    }
    pieces_ = std::move(kept);
    buffer_.erase(buffer_.begin(), buffer_.begin() + static_cast<std::ptrdiff_t>(count));
}

}  // namespace takt::cli

#include <algorithm>
#include <memory>

#include "server/capture.hpp"
#include "server/routes.hpp"
#include "takt/protocol/decoder.hpp"
#include "takt/protocol/iec104_frame.hpp"

namespace takt::web {
namespace {

using decoding::Style;

constexpr std::size_t objects_in_summary = 3;

std::string with_single_spaces(std::string text) {
    const auto repeats = std::ranges::unique(text, [](char a, char b) { return a == ' ' && b == ' '; });
    text.erase(repeats.begin(), repeats.end());
    return text.erase(text.find_last_not_of(' ') + 1);
}

/// Such as "M_SP_NA_1 spontaneous ca 7: 100 = 1".
std::string summary_of(const AsduView& asdu) {
    const AsduHeader& header = asdu.header();
    const ElementKind kind = asdu.info()->kind;
    std::string text = fmt::format("{} {}{}{} ca {}:", header.type, header.negative ? "NEGATIVE " : "",
                                   header.test ? "TEST " : "", header.cause, header.ca);
    for (std::size_t index = 0; index < std::min(asdu.size(), objects_in_summary); ++index) {
        const InformationObject object = asdu[index];
        text += fmt::format("{} {}", index == 0 ? "" : ",", object.ioa);
        if (has_value(kind)) text += " = " + value_text(kind, object.raw);
        if (!object.quality.is_good()) text += fmt::format(" {}", object.quality);
        if (asdu.info()->category == Category::command && object.is_select()) text += " select";
    }
    return asdu.size() > objects_in_summary ? fmt::format("{} and {} more", text, asdu.size() - objects_in_summary)
                                            : text;
}

/// Puts the telegrams that pass a request's filters into words.
class Monitor {
public:
    Monitor(const Layout& layout, const Query& query)
        : layout_(layout),
          decoders_(layout.links.size()),
          search_(query),
          block_(query.text("block")),
          direction_(query.choice("direction", {"sent", "received"})),
          only_asdus_(!query.choice("only", {"asdus"}).empty()) {}

    bool passes(const Telegram& telegram) {
        if (!block_.empty() && link_of(telegram).block != block_) return false;
        if (!direction_.empty() && direction_of(telegram) != direction_) return false;
        if (only_asdus_ && asdu_of(telegram).empty()) return false;
        if (search_.empty()) return true;
        std::string text =
            fmt::format("{} {} {} {} {}", link_of(telegram).block, peer_of(telegram), frame_text(telegram),
                        fmt::join(rows_of(telegram), " "), hex_text(telegram.octets()));
        return search_.matches(text);
    }

    std::string json(std::uint64_t number, const Telegram& telegram) {
        const decoding::Decoder& decoder = decoder_of(telegram);
        const std::vector<std::string> rows = rows_of(telegram);
        const std::string members = rows.empty() ? "" : decoder.read(telegram.octets(), Style::json).json;
        std::string list = "[";
        for (const std::string& row : rows) add_item(list, "{}", json_string(row));
        return fmt::format(R"({{"seq": {}, "at": {}, "block": {}, "protocol": {}, "direction": "{}", "peer": {}, )"
                           R"("hex": "{}", "frame": {}, "summary": {}, "asdu": {}, "heading": {}, "rows": {}]}})",
                           number, json_time(telegram.time), json_string(link_of(telegram).block),
                           link_of(telegram).protocol, direction_of(telegram), json_string(peer_of(telegram)),
                           hex_text(telegram.octets()), json_string(frame_text(telegram)),
                           json_string(summary(telegram, rows)), members.empty() ? "null" : '{' + members + '}',
                           json_string(decoder.heading()), list);
    }

private:
    const Layout::Link& link_of(const Telegram& telegram) const { return layout_.links[telegram.link]; }

    static std::string_view direction_of(const Telegram& telegram) {
        return telegram.way == FrameWay::sent ? "sent" : "received";
    }

    std::string peer_of(const Telegram& telegram) const {
        const auto& serial = link_of(telegram).facts.serial;
        return serial ? std::string(serial->peer) : telegram.peer.text().str();
    }

    Octets asdu_of(const Telegram& telegram) const {
        const auto& serial = link_of(telegram).facts.serial;
        return serial ? ft12::parse(telegram.octets(), serial->address_size).frame.asdu
                      : iec104::parse(telegram.octets()).frame.asdu;
    }

    const decoding::Decoder& decoder_of(const Telegram& telegram) {
        std::unique_ptr<decoding::Decoder>& decoder = decoders_[telegram.link];
        const Layout::Link& link = link_of(telegram);
        if (!decoder)
            decoder = decoding::make_decoder({link.protocol, link.facts.serial ? link.facts.serial->address_size : 0U,
                                              link.format.cot_size, link.format.ca_size, link.format.ioa_size});
        return *decoder;
    }

    std::string frame_text(const Telegram& telegram) {
        return with_single_spaces(decoder_of(telegram).link_text(telegram.octets()));
    }

    std::vector<std::string> rows_of(const Telegram& telegram) {
        if (asdu_of(telegram).empty()) return {};
        decoding::FrameText text = decoder_of(telegram).read(telegram.octets(), Style::table);
        for (std::string& row : text.rows) row.erase(row.find_last_not_of(' ') + 1);
        if (!text.fault.empty()) text.rows.push_back("malformed: " + text.fault);
        return std::move(text.rows);
    }

    std::string summary(const Telegram& telegram, const std::vector<std::string>& rows) const {
        if (rows.empty()) return {};
        const Layout::Link& link = link_of(telegram);
        if (link.protocol == 101 || link.protocol == 104)
            if (const AsduView asdu = AsduView::parse(asdu_of(telegram), link.format); !asdu.empty())
                return summary_of(asdu);
        return with_single_spaces(rows.front()) + (rows.size() > 1 ? " ..." : "");
    }

    const Layout& layout_;
    std::vector<std::unique_ptr<decoding::Decoder>> decoders_;
    Search search_;
    std::string_view block_;
    std::string_view direction_;
    bool only_asdus_;
};

}  // namespace

Response list_telegrams(const Snapshot& snapshot, const Query& query) {
    Monitor monitor(snapshot.layout, query);
    const History<Telegram>& kept = snapshot.telegrams;
    const auto text_of = [&](std::uint64_t number) {
        return monitor.passes(kept[number]) ? monitor.json(number, kept[number]) : std::string();
    };
    return page_of(kept.first(), kept.last(), query, "telegrams", snapshot.feed.dropped_telegrams, text_of);
}

Response capture_telegrams(const Snapshot& snapshot, const Query& query) {
    Monitor monitor(snapshot.layout, query);
    const History<Telegram>& kept = snapshot.telegrams;
    const std::uint64_t last = std::min(query.number("until").value_or(kept.last()), kept.last());
    Capture capture;
    for (std::uint64_t number = kept.first(); number <= last; ++number)
        if (monitor.passes(kept[number])) capture.add(kept[number], snapshot.layout.links[kept[number].link]);
    return {.content_type = "application/vnd.tcpdump.pcap",
            .body = capture.take(),
            .headers = {{"Content-Disposition", R"(attachment; filename="telegrams.pcap")"}}};
}

}  // namespace takt::web

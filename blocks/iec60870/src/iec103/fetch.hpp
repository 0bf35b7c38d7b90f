#pragma once

#include "iec103/archive.hpp"
#include "takt/hal/track.hpp"

namespace takt::iec103 {

/// Fetches the records that a relay lists, one at a time, and acknowledges each once it is on disk.
class Fetch {
public:
    Fetch(Iec103Master& master, std::uint8_t address, const Iec103Master::Parameters& parameters);

    void start();
    void request_list(std::uint8_t fun);
    void received(const Telegram& telegram, const Scan& scan);
    void session_closed();

    /// Gives the time at which it has more to do.
    Instant advance(Instant now);

    std::int64_t saved() const { return saved_; }

private:
    enum class Stage : std::uint8_t {
        idle,
        selected,
        between,  ///< Waits for the tags, a channel or the end.
        tags,
        channel,
        saving,
        orphaned,  ///< Still saving, for a session that is over.
    };

    struct Listed {
        RecordEntry entry;
        Instant due;  ///< Instant::max() once it is saved, or cannot be.
        unsigned failures = 0;
    };

    void take(const RecordList& list);
    void take(const RecordReady& head, const Scan& scan);
    void take(const TagsReady& ready);
    void take(const Tags& tags);
    void take(const ChannelReady& channel);
    void take(const Values& values);
    void take(const Order& end);
    void end_record();

    Instant select_next();
    bool is_saving();
    void finish_saving();
    bool expects(Stage stage, std::uint16_t fault);
    void abort(std::string_view reason);
    void fail(std::string_view reason);
    void postpone();
    void settle();
    void send(Step step, std::uint8_t channel = 0);
    Listed* find(const RecordEntry& entry);
    Record& record() { return job_.record; }
    bool channel_is_whole();

    Iec103Master& master_;
    std::uint8_t address_;
    TimeZone zone_;
    Archive& archive_;
    Archive::Job& job_;
    hal::Track saves_;
    List<Listed, 24> listed_;
    RecordEntry current_;
    Stage stage_ = Stage::idle;
    std::uint8_t fun_ = 0;
    Instant now_;
    Instant deadline_;
    std::int64_t saved_ = 0;
};

}  // namespace takt::iec103

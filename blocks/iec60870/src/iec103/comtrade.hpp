#pragma once

#include <string>
#include <vector>

#include "takt/iec60870/iec103.hpp"

namespace takt::iec103 {

/// A disturbance record, as the relay gave it.
struct Record {
    struct Change {
        std::uint16_t position = 0;
        Tag tag;
    };

    Identification relay;
    std::uint8_t address = 0;
    std::uint8_t status = 0;
    RecordReady head;  ///< Its time is complete, and in UTC.
    TimeTag trigger;
    std::vector<ChannelReady> channels;
    std::vector<std::int16_t> samples;  ///< One channel after the other.
    std::vector<Change> changes;
};

/// The sections of a record in IEEE C37.111-2013, with ASCII data.
struct Comtrade {
    std::string configuration;
    std::string header;
    std::string data;

    /// Gives up, with data that are too long and not complete, once they pass `max_file_size`.
    static Comtrade of(const Record& record, std::string_view station, const DisturbanceRecords& settings);

    /// The single .cff file.
    std::string combined() const;
};

/// Letters, digits and underscores only, so that no text becomes a field, a line or a path.
std::string plain_name(std::string_view text);

}  // namespace takt::iec103

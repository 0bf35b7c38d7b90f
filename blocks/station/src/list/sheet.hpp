#pragma once

#include <string>

#include "list/findings.hpp"
#include "list/header.hpp"
#include "list/records.hpp"
#include "takt/runtime/text_decoding.hpp"

namespace takt::csv {

/// The text of a list. Throws LoadError for a workbook, and for whatever else is no text.
DecodedText decode_list(std::string octets, const Findings& findings);

/// A list whose separator and header have been found. It points into the text.
struct Sheet {
    Header header;
    RecordReader top;   ///< Stands at the first row.
    RecordReader rows;  ///< Stands below the header.
};

/// Throws LoadError if there is no header, or one that cannot be trusted, or if the text mixes encodings.
Sheet find_sheet(const DecodedText& decoded, const CsvFormat& format, Findings& findings);

}  // namespace takt::csv

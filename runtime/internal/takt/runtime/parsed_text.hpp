#pragma once

#include <stdexcept>
#include <string>

#include "takt/runtime/fields.hpp"

namespace takt {

/// Visits a text, and refuses it with the sentence of the std::invalid_argument that `parse` throws for it.
template <class Parse>
void visit_parsed(Fields& fields, std::string& text, const Parse& parse) {
    fields.visit_text(text);
    if (fields.refused()) return;
    try {
        parse();
    } catch (const std::invalid_argument& error) {
        fields.refuse(error.what());
    }
}

}  // namespace takt

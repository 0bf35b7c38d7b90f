#include "takt/runtime/allowed_peers.hpp"

#include <optional>

#include "takt/runtime/parsed_text.hpp"

namespace takt {

void FieldType<AllowedPeers>::visit(Fields& fields, AllowedPeers& value, const Limits& /*limits*/) {
    fields.describe({.noun = "IP address or CIDR range"});
    visit_parsed(fields, value.text, [&] { value.range(); });
}

void declare_allow(Fields& fields, std::vector<AllowedPeers>& allow) {
    // An empty list reads like "nobody", and must not quietly mean "anybody".
    std::optional<std::vector<AllowedPeers>> given;
    if (!allow.empty()) given = allow;
    fields.add("allow", given, "The addresses or CIDR ranges that may connect. Without it, any may.");
    if (given && given->empty()) fields.refuse({"allow"}, "must not be empty; leave it out to allow any address");
    if (given) allow = std::move(*given);
}

}  // namespace takt

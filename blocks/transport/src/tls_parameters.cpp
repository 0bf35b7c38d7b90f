#include "takt/transport/tls_parameters.hpp"

#include "takt/hal/tape.hpp"

namespace takt {
namespace {

/// An empty text must not quietly switch a check off.
template <class Text>
void add_check(Fields& fields, std::string_view key, std::optional<Text>& value, std::string_view help) {
    fields.add(key, value, help);
    if (value && value->empty()) fields.refuse({key}, "must not be empty; leave it out to do without this check");
}

}  // namespace

void TlsParameters::declare(Fields& fields) {
    fields.require("certificate", certificate, "A PEM file with this side's certificate, then any intermediate ones.");
    fields.require("key", key, "A PEM file with its private key, without a passphrase.");
    fields.require("trust", trust, "A PEM file with the trusted authorities, or with the peers' own certificates.");
    add_check(fields, "pinned", pinned, "A PEM file with the only certificates that a peer may show.");
    add_check(fields, "peer_name", peer_name, "The name or IP address that the peer's certificate must bear.");
    add_check(fields, "revocation_list", revocation_list, "A PEM file with the authorities' revocation lists.");
    fields.add("handshake_timeout", handshake_timeout, "The longest time for a handshake.", {1ms, 255s});

    if (certificate.empty() && key.empty() && trust.empty()) return;
    if (const hal::Tape* tape = hal::Tape::loading(); tape && !tape->machine()) return;  // a replay needs no keys
    for (const hal::TlsFinding& finding : hal::check_tls(settings())) {
        if (finding.severity != hal::TlsFinding::Severity::error) continue;
        finding.setting.empty() ? fields.refuse(finding.message) : fields.refuse({finding.setting}, finding.message);
    }
}

hal::TlsSettings TlsParameters::settings() const {
    return {.certificate = certificate.text,
            .key = key.text,
            .trust = trust.text,
            .pinned = pinned.value_or("").text,
            .peer_name = peer_name.value_or(""),
            .revocation_list = revocation_list.value_or("").text,
            .handshake_timeout = handshake_timeout};
}

}  // namespace takt

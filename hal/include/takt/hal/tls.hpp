#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "takt/hal/time.hpp"

namespace takt::hal {

/// TLS 1.2 or later with certificates on both sides, for Network::make_tls(). Files are PEM; an empty text leaves an
/// optional setting out.
struct TlsSettings {
    /// This side's certificate, followed by any intermediate ones.
    std::string certificate;
    /// Its private key, without a passphrase.
    std::string key;
    /// The authorities whose certificates are accepted, or the peers' own certificates.
    std::string trust;
    /// Optional: a trusted peer must also show one of these very certificates.
    std::string pinned;
    /// Optional: the host name or IP address that the peer's certificate must bear.
    std::string peer_name;
    /// Optional: the authorities' revocation lists. A changed file is read again, and ends revoked connections.
    std::string revocation_list;
    /// Counts from the moment that TCP is connected.
    Duration handshake_timeout = std::chrono::seconds{10};
};

/// Something amiss in TLS settings or their files.
struct TlsFinding {
    /// How much a finding matters.
    enum class Severity : std::uint8_t {
        error,    ///< Network::make_tls() would throw.
        warning,  ///< Depends on the date, which may be wrong on a machine that has just started.
    };

    Severity severity = Severity::error;  ///< Whether it keeps TLS from starting.
    std::string setting;                  ///< The name of the member of TlsSettings; empty if this build has no TLS.
    std::string message;                  ///< A sentence for the user.
};

/// Reads the files and gives all that is amiss. Opens no socket and starts no thread.
std::vector<TlsFinding> check_tls(const TlsSettings& settings);

}  // namespace takt::hal

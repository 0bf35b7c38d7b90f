#pragma once

#include <optional>
#include <string>

#include "takt/hal/tls.hpp"
#include "takt/runtime/fields.hpp"

namespace takt {

/// The keys under `tls`. Declaring them reads the files, so that their mistakes are reported with all others.
struct TlsParameters {
    FilePath certificate;            ///< A PEM file with this side's certificate, then any intermediate ones.
    FilePath key;                    ///< A PEM file with its private key, without a passphrase.
    FilePath trust;                  ///< A PEM file with the trusted authorities, or with the peers' own certificates.
    std::optional<FilePath> pinned;  ///< A trusted peer must also show one of these certificates.
    std::optional<std::string> peer_name;     ///< The host name or address that the peer's certificate must bear.
    std::optional<FilePath> revocation_list;  ///< The authorities' revocation lists.
    Duration handshake_timeout = hal::TlsSettings{}.handshake_timeout;  ///< The longest time for a handshake.

    void declare(Fields& fields);
    /// For hal::Network::make_tls().
    hal::TlsSettings settings() const;
};

}  // namespace takt

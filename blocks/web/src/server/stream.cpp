#include "server/stream.hpp"

#include <algorithm>
#include <cerrno>
#include <system_error>

#include <fmt/core.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#ifdef TAKT_TLS
#include <openssl/err.h>
#include <openssl/ssl.h>
#endif

namespace takt::web {

#ifdef TAKT_TLS

namespace {

[[noreturn]] void refuse(std::string_view key, const FilePath& file, std::string_view expected) {
    const unsigned long error = ERR_peek_error();
    const char* reason = ERR_reason_error_string(error);
    std::string cause = reason ? reason : "OpenSSL gives no reason";
    if (ERR_SYSTEM_ERROR(error)) cause = std::generic_category().message(ERR_GET_REASON(error));
    ERR_clear_error();
    throw TlsError(key, fmt::format("cannot use {} as {}: {}", file.text, expected, cause));
}

}  // namespace

TlsContext::TlsContext(const WebServer::Tls& files) : context_(SSL_CTX_new(TLS_server_method()), SSL_CTX_free) {
    SSL_CTX* context = context_.get();
    if (!context) throw std::bad_alloc();
    ERR_clear_error();
    SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
    SSL_CTX_set_cipher_list(context, "ECDHE+AESGCM:ECDHE+CHACHA20");
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_num_tickets(context, 0);
    // Or it would ask at the terminal.
    SSL_CTX_set_default_passwd_cb(context, [](char* /*to*/, int /*size*/, int /*way*/, void* /*user*/) { return 0; });

    if (SSL_CTX_use_certificate_chain_file(context, files.certificate.text.c_str()) != 1)
        refuse("certificate", files.certificate, "a PEM certificate");
    if (SSL_CTX_use_PrivateKey_file(context, files.key.text.c_str(), SSL_FILETYPE_PEM) != 1 ||
        SSL_CTX_check_private_key(context) != 1)
        refuse("key", files.key, "that certificate's PEM key, without a passphrase");
    if (!files.trust) return;
    if (SSL_CTX_load_verify_file(context, files.trust->text.c_str()) != 1)
        refuse("trust", *files.trust, "PEM certificates");
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
}

std::shared_ptr<SSL> TlsContext::accept(int socket) const {
    std::shared_ptr<SSL> session(SSL_new(context_.get()), SSL_free);
    if (!session || SSL_set_fd(session.get(), socket) != 1) return nullptr;
    SSL_set_accept_state(session.get());
    return session;
}

std::optional<std::size_t> Stream::tls_result(int result) {
    if (result > 0) return result;
    const int error = SSL_get_error(session_.get(), result);
    ERR_clear_error();
    awaited_ = error == SSL_ERROR_WANT_WRITE ? POLLOUT : POLLIN;
    if (error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE) return 0;
    return std::nullopt;
}

#else

TlsContext::TlsContext(const WebServer::Tls& /*files*/) {
    throw TlsError("certificate", "this build of Takt has no TLS; build it again with -DTAKT_TLS=ON");
}

std::shared_ptr<ssl_st> TlsContext::accept(int /*socket*/) const { return nullptr; }

#endif

Stream::Stream(int socket, const TlsContext* tls)
    : socket_(socket), secure_(tls != nullptr), session_(tls ? tls->accept(socket) : nullptr) {}

Stream::~Stream() { ::close(socket_); }

std::optional<std::size_t> Stream::read(std::span<char> into) {
#ifdef TAKT_TLS
    if (session_) return tls_result(SSL_read(session_.get(), into.data(), static_cast<int>(into.size())));
#endif
    if (secure_) return std::nullopt;
    return plain_result(::recv(socket_, into.data(), into.size(), 0), POLLIN);
}

std::optional<std::size_t> Stream::write(std::string_view octets) {
#ifdef TAKT_TLS
    const auto size = static_cast<int>(std::min<std::size_t>(octets.size(), INT_MAX));
    if (session_) return tls_result(SSL_write(session_.get(), octets.data(), size));
#endif
    return plain_result(::send(socket_, octets.data(), octets.size(), MSG_NOSIGNAL), POLLOUT);
}

void Stream::end_output() {
#ifdef TAKT_TLS
    if (session_) SSL_shutdown(session_.get());
    ERR_clear_error();
#endif
    session_.reset();
    secure_ = false;
    ::shutdown(socket_, SHUT_WR);
}

std::optional<std::size_t> Stream::plain_result(long result, short awaited) {
    if (result > 0) return result;
    awaited_ = awaited;
    if (result < 0 && (errno == EAGAIN || errno == EINTR)) return 0;
    return std::nullopt;
}

}  // namespace takt::web

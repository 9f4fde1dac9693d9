// Threads that relay bytes between a TLS connection and a plain socket.

#include "tls_peers.hpp"

#include <csignal>

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <sys/socket.h>

namespace sepia::test {
namespace {

// Relays until either side ends. Returns whether the TLS peer ended with close_notify.
bool relay_tls(SSL* ssl, Wire& plain) {
  SSL_clear_mode(ssl, SSL_MODE_AUTO_RETRY);
  std::array<char, SSL3_RT_MAX_PLAIN_LENGTH> space{};
  std::array<pollfd, 2> watched{{{SSL_get_fd(ssl), POLLIN, 0}, {plain.fd(), POLLIN, 0}}};
  while (::poll(watched.data(), watched.size(), -1) > 0) {
    if (watched[0].revents != 0) {
      const int size = SSL_read(ssl, space.data(), space.size());
      const int error = SSL_get_error(ssl, size);
      if (size <= 0 && error != SSL_ERROR_WANT_READ) return error == SSL_ERROR_ZERO_RETURN;
      if (size > 0 && !plain.send({space.data(), static_cast<std::size_t>(size)})) break;
    }
    if (watched[1].revents != 0) {
      const ssize_t size = ::recv(plain.fd(), space.data(), space.size(), 0);
      if (size <= 0 || SSL_write(ssl, space.data(), static_cast<int>(size)) <= 0) break;
    }
  }
  return false;
}

// As a server does to ask for an optional client certificate. Returns whether the client went
// along.
bool renegotiate(SSL* ssl) {
  SSL_clear_mode(ssl, SSL_MODE_AUTO_RETRY);
  SSL_set_verify(ssl, SSL_VERIFY_PEER, nullptr);
  SSL_set_options(ssl, SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION);
  if (SSL_renegotiate(ssl) != 1 || SSL_do_handshake(ssl) != 1) return false;
  for (char byte = 0; SSL_renegotiate_pending(ssl) == 1;) {
    if (SSL_get_error(ssl, SSL_peek(ssl, &byte, 1)) != SSL_ERROR_WANT_READ) return false;
  }
  return true;
}

std::shared_ptr<SSL> make_tls_client(const std::filesystem::path& root,
                                     const TlsClientOptions& options) {
  const std::shared_ptr<SSL_CTX> context(SSL_CTX_new(TLS_client_method()), SSL_CTX_free);
  SSL_CTX_load_verify_file(context.get(), root.c_str());
  std::shared_ptr<SSL> owned(SSL_new(context.get()), SSL_free);
  SSL* ssl = owned.get();
  SSL_set_verify(ssl, SSL_VERIFY_PEER, nullptr);
  X509_VERIFY_PARAM_set_flags(SSL_get0_param(ssl), X509_V_FLAG_X509_STRICT);
  SSL_set_security_level(ssl, 0);
  SSL_set_min_proto_version(ssl, TLS1_VERSION);
  SSL_set_max_proto_version(ssl, options.max_version);
  SSL_set_alpn_protos(ssl, reinterpret_cast<const unsigned char*>(options.protocols.data()),
                      static_cast<unsigned>(options.protocols.size()));
  if (!options.server_name.empty()) {
    SSL_set_tlsext_host_name(ssl, options.server_name.c_str());
    SSL_set1_host(ssl, options.server_name.c_str());
  }
  return owned;
}

std::string client_hello(SSL* ssl) {
  BIO* written = BIO_new(BIO_s_mem());
  SSL_set_bio(ssl, BIO_new(BIO_s_mem()), written);
  SSL_connect(ssl);
  char* data = nullptr;
  const long size = BIO_get_mem_data(written, &data);
  return {data, static_cast<std::size_t>(size)};
}

// Leaves what follows the head in the socket.
int read_connect_status(int socket) {
  std::string head;
  for (char byte = 0; !head.ends_with("\r\n\r\n") && ::recv(socket, &byte, 1, 0) == 1;)
    head += byte;
  return head.size() > 12 ? std::stoi(head.substr(9, 3)) : 0;
}

}  // namespace

TlsClient::TlsClient(Wire proxy, const std::string& connect_request,
                     const std::filesystem::path& root, const TlsClientOptions& options)
    : proxy_(std::move(proxy)), ssl_(make_tls_client(root, options)) {
  proxy_.send(connect_request + (options.hello_early ? client_hello(ssl_.get()) : ""));
  connect_status_ = read_connect_status(proxy_.fd());

  std::array<int, 2> pair{};
  ::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair.data());
  inside_ = std::make_unique<Wire>(UniqueFd(pair[0]));
  Wire outside{UniqueFd(pair[1])};
  ERR_clear_error();
  SSL_set_fd(ssl_.get(), proxy_.fd());
  if (connect_status_ != 200 || SSL_connect(ssl_.get()) != 1) {
    const char* reason = ERR_reason_error_string(ERR_get_error());
    failure_ = reason != nullptr ? reason : "no handshake";
    return;
  }
  const unsigned char* protocol = nullptr;
  unsigned size = 0;
  SSL_get0_alpn_selected(ssl_.get(), &protocol, &size);
  protocol_.assign(protocol, protocol + size);
  relay_ = std::jthread([this, outside = std::move(outside)]() mutable {
    close_notify_ = relay_tls(ssl_.get(), outside);
    outside.close();
  });
}

TlsClient::~TlsClient() {
  inside_->shut_down();
  proxy_.shut_down();
}

Message TlsClient::exchange(std::string_view raw_request) {
  wire().send(raw_request);
  return wire().read_message();
}

TlsFront::TlsFront(const Endpoint& origin, const std::filesystem::path& key_and_certificate)
    : origin_(origin), context_(SSL_CTX_new(TLS_server_method()), SSL_CTX_free) {
  std::signal(SIGPIPE, SIG_IGN);
  SSL_CTX_use_certificate_chain_file(context_.get(), key_and_certificate.c_str());
  SSL_CTX_use_PrivateKey_file(context_.get(), key_and_certificate.c_str(), SSL_FILETYPE_PEM);
  acceptor_ = std::jthread([this] {
    while (UniqueFd socket{::accept4(listener_.first.get(), nullptr, nullptr, SOCK_CLOEXEC)}) {
      const Wire& peer = peers_.emplace_back(std::move(socket));
      servers_.emplace_back([this, &peer] {
        serve(peer);
        peer.shut_down();
      });
    }
  });
}

TlsFront::~TlsFront() {
  ::shutdown(listener_.first.get(), SHUT_RDWR);
  acceptor_.join();
  for (const Wire& peer : peers_) peer.shut_down();
}

std::string TlsFront::last_server_name() const {
  const std::scoped_lock lock(mutex_);
  return server_name_;
}

void TlsFront::serve(const Wire& peer) try {
  const std::shared_ptr<SSL> ssl(SSL_new(context_.get()), SSL_free);
  SSL_set_fd(ssl.get(), peer.fd());
  if (renegotiations > 0) SSL_set_max_proto_version(ssl.get(), TLS1_2_VERSION);
  if (SSL_accept(ssl.get()) != 1) return;
  {
    const char* name = SSL_get_servername(ssl.get(), TLSEXT_NAMETYPE_host_name);
    const std::scoped_lock lock(mutex_);
    server_name_ = name != nullptr ? name : "";
  }
  Wire origin = Wire::connect(origin_);
  if (renegotiations > 0) {
    std::array<char, SSL3_RT_MAX_PLAIN_LENGTH> request{};
    std::size_t size = 0;
    if (SSL_read_ex(ssl.get(), request.data(), request.size(), &size) != 1) return;
    for (int i = 0; i < renegotiations; ++i) {
      if (!renegotiate(ssl.get())) return;
    }
    origin.send({request.data(), size});
  }
  relay_tls(ssl.get(), origin);
  if (sends_close_notify) {
    SSL_shutdown(ssl.get());
  } else {
    const std::string_view raw = last_raw_bytes.load();
    ::send(peer.fd(), raw.data(), raw.size(), MSG_NOSIGNAL);
  }
} catch (const std::exception&) {
  return;  // The origin has stopped, and so the connection ends.
}

}  // namespace sepia::test

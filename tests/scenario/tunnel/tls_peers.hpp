#pragma once

// TLS wrappers for the plain test clients and origins. They block, and use OpenSSL's own socket
// code, not the proxy's.

#include <atomic>
#include <filesystem>
#include <list>
#include <memory>
#include <mutex>
#include <thread>

#include "support/wire.hpp"

struct ssl_ctx_st;
struct ssl_st;

namespace sepia::test {

struct TlsClientOptions {
  std::string server_name;  // Sent as SNI and verified, unless it is empty.
  std::string protocols = "\x02h2\x08http/1.1";
  int max_version = 0;       // As OpenSSL numbers them; zero for its highest.
  bool hello_early = false;  // The hello shares a packet with the CONNECT.
};

// Sends `connect_request` on `proxy`, and shakes hands if the answer is 200.
class TlsClient {
 public:
  TlsClient(Wire proxy, const std::string& connect_request, const std::filesystem::path& root,
            const TlsClientOptions& options);
  ~TlsClient();

  int connect_status() const { return connect_status_; }
  // Empty if the handshake succeeded.
  const std::string& failure() const { return failure_; }
  std::string protocol() const { return protocol_; }
  // The bytes inside TLS.
  Wire& wire() { return *inside_; }
  Message exchange(std::string_view raw_request);
  // Known once wire() has ended.
  bool got_close_notify() const { return close_notify_; }

 private:
  Wire proxy_;
  std::shared_ptr<ssl_st> ssl_;
  int connect_status_ = 0;
  std::string failure_;
  std::string protocol_;
  std::unique_ptr<Wire> inside_;
  std::atomic<bool> close_notify_ = false;
  std::jthread relay_;
};

// Puts TLS in front of a plain origin. It sends session tickets, as real servers do.
class TlsFront {
 public:
  TlsFront(const Endpoint& origin, const std::filesystem::path& key_and_certificate);
  ~TlsFront();

  std::uint16_t port() const { return listener_.second.port; }
  std::string last_server_name() const;

  // Whether the origin's closing is passed on with close_notify, or as a bare end.
  std::atomic<bool> sends_close_notify = true;
  // Without close_notify, these bytes are sent outside TLS just before the end.
  std::atomic<const char*> last_raw_bytes = "";
  // If above zero, it speaks TLS 1.2, and renegotiates that often once a request has come.
  std::atomic<int> renegotiations = 0;

 private:
  void serve(const Wire& peer);

  Endpoint origin_;
  std::shared_ptr<ssl_ctx_st> context_;
  std::pair<UniqueFd, Endpoint> listener_ = listen_on_free_port();
  mutable std::mutex mutex_;
  std::string server_name_;
  std::list<Wire> peers_;
  std::list<std::jthread> servers_;
  std::jthread acceptor_;
};

}  // namespace sepia::test

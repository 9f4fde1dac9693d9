#pragma once

#include <list>
#include <optional>
#include <string>
#include <vector>

#include "sepia/net/tunnel.hpp"

#include "listener/worker.hpp"
#include "response/error_reply.hpp"

namespace sepia::proxy {

// The CONNECT whose TLS the proxy has ended itself.
struct Intercepted {
  http::Url url;
  // Its Proxy-Authorization. Each request inside logs in with it, under the rules then in force.
  std::string credentials;
};

// One client connection. Its requests are answered one at a time, so pipelined ones stay in order.
class Session {
 public:
  static net::Task<> serve(Worker& worker, net::Socket socket, IpAddress peer);

  Session(Worker& worker, net::Socket socket, const IpAddress& peer);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session();

  Worker& worker() { return worker_; }
  net::Stream& stream() { return stream_; }
  // The true client, also behind a load balancer.
  const IpAddress& client() const { return client_; }

  // Set once the requests come from inside TLS.
  std::unique_ptr<const Intercepted> intercepted;

  // Kept from one request to the next, to spare their allocations.
  http::RequestHead request;
  std::string reply_head;
  std::string content_type;

  // Origin connections that NTLM or Negotiate has authenticated. They serve this client alone.
  bool has_pinned(std::string_view origin) const;
  std::optional<upstream::Connection> take_pinned(std::string_view origin);
  void pin(std::string_view origin, upstream::Connection connection);

  // Relays between the client and `server` until the tunnel ends. Either's buffered bytes go first.
  net::Task<net::Io> tunnel(net::Stream& server, net::TunnelTraffic& traffic);

  // Whether it is between requests (RFC 9112, 9.5), and has had time to send its first.
  bool may_be_displaced() const;
  // For shutdown; call it again and again. A tunnel is idle after a second without traffic.
  void close_if_idle();

 private:
  struct Pinned {
    std::string origin;
    upstream::Connection connection;
  };
  struct TunnelWatch {
    const net::TunnelTraffic* traffic = nullptr;
    std::uint64_t last_total = 0;
    net::SteadyClock::time_point last_change;
  };

  net::Task<bool> read_proxy_header();
  std::optional<ErrorReply> check_connection_limits();
  void release_spare_memory();

  Worker& worker_;
  ConnectionCounts::ConnectionPermit permit_;
  std::list<Session*>::iterator listing_;
  net::Stream stream_;
  IpAddress client_;
  const net::SteadyClock::time_point accepted_ = net::SteadyClock::now();
  bool awaiting_request_ = false;
  TunnelWatch tunnel_;
  std::vector<Pinned> pinned_;
};

}  // namespace sepia::proxy

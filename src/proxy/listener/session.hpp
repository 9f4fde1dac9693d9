#pragma once

// The state of one client connection, which lasts across its requests.

#include <list>
#include <optional>
#include <string>
#include <vector>

#include "sepia/net/tunnel.hpp"

#include "listener/client_monitor.hpp"
#include "listener/worker.hpp"
#include "response/error_reply.hpp"

namespace sepia::proxy {

// A CONNECT request whose TLS the proxy has terminated itself.
struct Intercepted {
  http::Url url;
  // The CONNECT's Proxy-Authorization. Each request inside the tunnel is authenticated with it
  // again, under the configuration that is then current.
  std::string credentials;
};

// One client connection. Its requests are answered one at a time, so pipelined ones stay in order.
class Session {
 public:
  // Serves the connection on the worker's thread. May be called from any thread.
  static void start(Worker& worker, net::Socket socket, const IpAddress& peer);

  Session(Worker& worker, net::Socket socket, const IpAddress& peer, net::CancelSignal& cancel);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session();

  Worker& worker() { return worker_; }
  net::Stream& stream() { return stream_; }
  ClientMonitor& monitor() { return monitor_; }
  // The client's address. Behind a load balancer, it comes from the PROXY header.
  const IpAddress& client() const { return client_; }

  // Set once the requests come from inside TLS.
  std::unique_ptr<const Intercepted> intercepted;

  // Reused from one request to the next, to avoid allocations.
  http::RequestHead request;
  std::string reply_head;
  std::string content_type;

  // Pinned connections are origin connections that NTLM or Negotiate has authenticated. They serve
  // this client alone, and never enter the pool.
  bool has_pinned(std::string_view origin) const;
  std::optional<upstream::Connection> take_pinned(std::string_view origin);
  void pin(std::string_view origin, upstream::Connection connection);

  // Relays between the client and `server` until the tunnel ends. Bytes that either stream has
  // already buffered are sent first.
  net::Task<net::Io> tunnel(net::Stream& server, net::TunnelTraffic& traffic);

  // Whether the connection may be closed to make room for a new one: it is between requests (RFC
  // 9112, 9.5), and is old enough to have sent its first.
  bool may_be_displaced() const;
  // Closes the connection if it is waiting for a request, or is a tunnel that has had no traffic
  // for a second. Traffic is compared between calls, so call it repeatedly during shutdown.
  void close_if_idle();

 private:
  struct Pinned {
    std::string origin;
    upstream::Connection connection;
  };
  struct TunnelWatch {
    std::uint64_t last_total = 0;
    net::SteadyClock::time_point last_change;
  };

  static net::Task<> serve(Worker& worker, net::Socket socket, IpAddress peer,
                           net::CancelSignal& cancel);
  net::Task<bool> read_proxy_header();
  std::optional<ErrorReply> check_connection_limits();
  void release_spare_memory();

  Worker& worker_;
  ConnectionPermit permit_;
  std::list<Session*>::iterator list_position_;
  net::Stream stream_;
  ClientMonitor monitor_;
  IpAddress client_;
  const net::SteadyClock::time_point accepted_ = net::SteadyClock::now();
  bool awaiting_request_ = false;
  bool discarding_upload_ = false;
  TunnelWatch tunnel_;
  std::vector<Pinned> pinned_;
};

}  // namespace sepia::proxy

#pragma once

// Sends one request to the next hop and reads its response.

#include <optional>

#include "sepia/net/body.hpp"
#include "sepia/upstream/dialer.hpp"

namespace sepia::upstream {

// One request and its response on a connection to the next hop. Dropping it closes the connection;
// release() keeps that for another request.
class Exchange {
 public:
  struct ResponseLimits {
    std::size_t head_size;
    Duration timeout;
  };
  using Result = net::Task<std::optional<Failure>>;

  Exchange(Dialer& dialer, ResponseLimits limits) : dialer_(dialer), limits_(limits) {}

  // Makes start() use this connection and no other.
  void use(Connection connection);

  // Connects and sends the head. `request` has neither hop-by-hop nor framing fields, but for
  // Upgrade; `framing` describes the body, which the caller then writes to stream(). A request
  // without a body is sent again if it is idempotent and a pooled connection turns out dead.
  Result start(Destination destination, const http::RequestHead& request, http::Framing framing);

  // Reads the next head, interim or final.
  Result read_head();

  // As received. The caller may change it.
  http::ResponseHead& response() { return response_; }
  const http::Framing& framing() const { return framing_; }
  // Requires a final head.
  net::BodyReader& body() { return *body_; }

  // Requires that start() has succeeded.
  net::Stream& stream() { return *connection_->stream; }
  // Null until there was a connection.
  const std::optional<Hop>& hop() const { return hop_; }

  // The connection, if the response has been read to its end and another may follow on it.
  std::optional<Connection> detach();
  // Returns the connection to the pool, if detach() would give it.
  void release(const Options& options);

 private:
  std::optional<Failure> accept_head();

  Dialer& dialer_;
  ResponseLimits limits_;
  std::optional<Connection> connection_;
  std::optional<Hop> hop_;
  std::string method_;
  bool upgrade_offered_ = false;
  bool reusable_ = true;
  unsigned interim_heads_ = 0;
  http::ResponseHead response_;
  http::Framing framing_;
  std::optional<net::BodyReader> body_;
};

}  // namespace sepia::upstream

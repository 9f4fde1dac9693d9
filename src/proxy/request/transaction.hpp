#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "sepia/http/range.hpp"

#include "listener/session.hpp"
#include "request/request_context.hpp"

namespace sepia::proxy {

// What becomes of the client's connection after a response.
enum class AfterResponse {
  keep_alive,
  close,  // In good order.
  drop,   // At once: it is dead, or the response was cut short and must look so.
};

// The body bytes of a fetch that may outlive the transaction which started it.
struct FillProgress {
  std::uint64_t unrecorded = 0;
  bool client_left = false;
  bool stored = false;  // The body is complete, and in the cache.
};

// One request from a client and its response. Destroying it records the outcome.
struct Transaction : RequestContext {
  explicit Transaction(Session& on);
  ~Transaction();

  net::Stream& client() { return session.stream(); }
  // The response did not reach its end.
  void cut_short(net::Io cause);

  Session& session;
  const std::uint64_t written_before;
  std::string_view placeholder_url;  // For the log, where the request gave no usable one.
  bool head_read = false;
  bool finished = false;
  AfterResponse next = AfterResponse::close;

  http::Framing framing;
  bool body_unread = false;
  http::CacheControl directives;
  std::vector<http::RangeSpec> ranges;
  std::optional<http::NotStored> bypass;  // Why the cache has no part in it.

  std::shared_ptr<FillProgress> fill_progress;
  net::TunnelTraffic tunnelled;
};

// Reads one request from the session and answers it.
net::Task<AfterResponse> handle_request(Session& session);
// Answers before any request is read.
net::Task<AfterResponse> refuse_connection(Session& session, ErrorReply error);

}  // namespace sepia::proxy

#pragma once

// The state of one client request, from reading its head to logging its outcome.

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
  close,  // Close gracefully.
  // Close once the client has sent the rest of its request body. Many clients read the response
  // only then, and would see a broken pipe in its place.
  discard_upload,
  drop,  // Close at once: the connection is dead, or the client must see that the body is cut.
};

// Shared between a transaction and the FillTask that it started, which may outlive it.
struct FillProgress {
  std::uint64_t unrecorded = 0;  // Bytes from the origin that no outcome has counted yet.
  // Bytes from the origin that have not been sent to the client yet. Sending them saves nothing.
  std::uint64_t unsent = 0;
  bool has_client = false;   // A transaction is sending the body.
  bool client_left = false;  // That transaction has been recorded.
  bool stored = false;       // The body is complete, and in the cache.
};

// One request from a client and its response. Destroying it records the outcome.
struct Transaction : RequestContext {
  explicit Transaction(Session& on);
  ~Transaction();

  net::Stream& client() { return session.stream(); }
  // Marks the response as incomplete, so that it is logged as such and the connection is dropped.
  void cut_short(net::Io cause);

  Session& session;
  const std::uint64_t written_before;
  std::string_view placeholder_url;  // Logged in place of the URL if the request had no usable one.
  bool head_read = false;
  bool finished = false;
  AfterResponse next = AfterResponse::close;

  http::Framing framing;
  bool body_unread = false;
  http::CacheControl directives;
  std::vector<http::RangeSpec> ranges;
  std::optional<http::NotStored> bypass;  // Set if the request bypasses the cache, to the reason.

  std::shared_ptr<FillProgress> fill_progress;
  net::TunnelTraffic tunnelled;
};

// Reads one request from the session and answers it.
net::Task<AfterResponse> handle_request(Session& session);
// Sends `error` on a new connection without reading a request.
net::Task<AfterResponse> refuse_connection(Session& session, ErrorReply error);

}  // namespace sepia::proxy

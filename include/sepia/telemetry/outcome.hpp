#pragma once

// The record of how one request was handled, from which the access log, the Cache-Status field and
// the metrics are all derived.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "sepia/telemetry/served_ranges.hpp"
#include "sepia/util/clock.hpp"
#include "sepia/util/ip.hpp"

namespace sepia::telemetry {

// How a request was answered. Each has one of Squid's result tags.
enum class Result : std::uint8_t {
  none,                 // NONE_NONE: ended before it was classified, or answered by the proxy.
  miss,                 // TCP_MISS
  hit,                  // TCP_HIT
  memory_hit,           // TCP_MEM_HIT
  inm_hit,              // TCP_INM_HIT
  ims_hit,              // TCP_IMS_HIT
  stale_hit,            // TCP_STALE_HIT: within stale-while-revalidate, or the client's max-stale.
  refresh_unmodified,   // TCP_REFRESH_UNMODIFIED
  refresh_modified,     // TCP_REFRESH_MODIFIED
  refresh_fail_old,     // TCP_REFRESH_FAIL_OLD
  refresh_fail_error,   // TCP_REFRESH_FAIL_ERR
  client_refresh_miss,  // TCP_CLIENT_REFRESH_MISS
  swapfail_miss,        // TCP_SWAPFAIL_MISS
  denied,               // TCP_DENIED
  tunnel,               // TCP_TUNNEL
};

// Why a request went to the origin: the `fwd` parameter of RFC 9211.
enum class Forward : std::uint8_t { none, bypass, method, uri_miss, vary_miss, request, stale };

enum class Ending : std::uint8_t { complete, timed_out, aborted };

enum class NextHop : std::uint8_t { none, direct, parent, pinned };

// Who started the transfer. The proxy's own fetches count as origin traffic, and only the JSON log
// has lines for them.
// `abandoned` is the rest of a download that continued after its client had left.
enum class Initiator : std::uint8_t { client, revalidation, range_fill, prefetch, abandoned };

// The views hold raw text from clients and origins, and are valid only during the call that is
// given the record.
struct Outcome {
  Initiator initiator = Initiator::client;
  Time ended;
  Duration elapsed{0};

  IpAddress client;
  std::string_view user;
  std::string_view method;
  std::string_view url;   // Absolute; "host:port" for CONNECT; "error:..." if there was none.
  std::string_view host;  // Of the destination, without a port.
  unsigned http_minor = 1;
  std::string_view referer;
  std::string_view user_agent;

  Result result = Result::none;
  Ending ending = Ending::complete;
  bool collapsed = false;  // It shared another request's fetch.
  unsigned status = 0;     // As sent to the client; zero for none.
  std::string_view content_type;
  std::optional<ServedRanges> ranges;  // Only for a 206.

  Forward forward = Forward::none;
  unsigned origin_status = 0;
  NextHop next_hop = NextHop::none;
  std::optional<IpAddress> next_hop_address;
  bool stored = false;              // The response is being stored.
  std::string_view not_stored;      // Otherwise why not: a static token such as "no-store".
  std::optional<std::int64_t> ttl;  // Seconds of freshness left; negative when stale.
  std::string_view failure;         // A static token for an error that the proxy made itself.

  std::uint64_t bytes_sent = 0;      // To the client, with the head and chunk framing.
  std::uint64_t body_bytes = 0;      // Body bytes sent to the client.
  std::uint64_t saved_bytes = 0;     // Those of them that spared the origin a transfer.
  std::uint64_t origin_bytes = 0;    // Body or tunnel bytes received from the next hop.
  std::uint64_t uploaded_bytes = 0;  // Body or tunnel bytes sent to it.
};

// Whether Squid counts the result as a hit.
bool is_hit(Result result);

// Appends this cache's member of a Cache-Status field (RFC 9211), such as `Sepia; hit; ttl=60`.
void append_cache_status(std::string& out, const Outcome& outcome);

}  // namespace sepia::telemetry

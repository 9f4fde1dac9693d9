// The names of an outcome: its metric labels, Squid's result tags and hierarchy codes, and its
// Cache-Status text.

#include "sepia/telemetry/outcome.hpp"

#include <fmt/format.h>

#include "sepia/telemetry/metrics.hpp"
#include "sepia/util/text.hpp"

#include "tags.hpp"

namespace sepia::telemetry {
namespace {

struct ResultInfo {
  std::string_view name;
  std::string_view tag;
  bool hit = false;
};

constexpr ResultInfo info_of(Result result) {
  switch (result) {
    case Result::none:
      break;
    case Result::miss:
      return {"miss", "MISS"};
    case Result::hit:
      return {"hit", "HIT", true};
    case Result::memory_hit:
      return {"memory_hit", "MEM_HIT", true};
    case Result::inm_hit:
      return {"inm_hit", "INM_HIT", true};
    case Result::ims_hit:
      return {"ims_hit", "IMS_HIT", true};
    case Result::stale_hit:
      return {"stale_hit", "STALE_HIT", true};
    case Result::refresh_unmodified:
      return {"refresh_unmodified", "REFRESH_UNMODIFIED", true};
    case Result::refresh_modified:
      return {"refresh_modified", "REFRESH_MODIFIED"};
    case Result::refresh_fail_old:
      return {"refresh_fail_old", "REFRESH_FAIL_OLD", true};
    case Result::refresh_fail_error:
      return {"refresh_fail_error", "REFRESH_FAIL_ERR"};
    case Result::client_refresh_miss:
      return {"client_refresh_miss", "CLIENT_REFRESH_MISS"};
    case Result::swapfail_miss:
      return {"swapfail_miss", "SWAPFAIL_MISS"};
    case Result::denied:
      return {"denied", "DENIED"};
    case Result::tunnel:
      return {"tunnel", "TUNNEL"};
  }
  return {"none", "NONE"};
}

std::string_view ending_suffix(Ending ending) {
  switch (ending) {
    case Ending::complete:
      break;
    case Ending::timed_out:
      return "_TIMEDOUT";
    case Ending::aborted:
      return "_ABORTED";
  }
  return "";
}

// RFC 9211, section 2.2.
std::string_view forward_token(Forward forward) {
  switch (forward) {
    case Forward::none:
      break;
    case Forward::bypass:
      return "bypass";
    case Forward::method:
      return "method";
    case Forward::uri_miss:
      return "uri-miss";
    case Forward::vary_miss:
      return "vary-miss";
    case Forward::request:
      return "request";
    case Forward::stale:
      return "stale";
  }
  return "miss";
}

void append_parameter(std::string& out, std::string_view prefix, std::int64_t value) {
  const fmt::format_int digits(value);
  out.append(prefix).append(digits.data(), digits.size());
}

}  // namespace

bool is_hit(Result result) {
  return info_of(result).hit;
}

std::string_view name_of(Result result) {
  return info_of(result).name;
}

std::string_view name_of(Initiator initiator) {
  switch (initiator) {
    case Initiator::client:
      break;
    case Initiator::revalidation:
      return "revalidation";
    case Initiator::range_fill:
      return "range_fill";
    case Initiator::prefetch:
      return "prefetch";
    case Initiator::abandoned:
      return "abandoned";
  }
  return "client";
}

std::array<std::string_view, 3> result_tag_parts(const Outcome& outcome) {
  std::string_view prefix = outcome.collapsed ? "TCP_CF_" : "TCP_";
  if (outcome.result == Result::none) prefix = "NONE_";
  return {prefix, info_of(outcome.result).tag, ending_suffix(outcome.ending)};
}

std::string_view hierarchy_code(NextHop next_hop) {
  switch (next_hop) {
    case NextHop::none:
      break;
    case NextHop::direct:
      return "HIER_DIRECT";
    case NextHop::parent:
      return "FIRSTUP_PARENT";
    case NextHop::pinned:
      return "PINNED";
  }
  return "HIER_NONE";
}

void append_cache_status(std::string& out, const Outcome& outcome) {
  out += "Sepia";
  // `hit` and `fwd` exclude each other, and the next three parameters belong to `fwd`.
  if (outcome.forward != Forward::none || outcome.collapsed) {
    out.append("; fwd=").append(forward_token(outcome.forward));
    if (outcome.origin_status != 0) append_parameter(out, "; fwd-status=", outcome.origin_status);
    if (outcome.stored) out += "; stored";
    if (outcome.collapsed) out += "; collapsed";
  } else if (is_hit(outcome.result)) {
    out += "; hit";
  }
  if (outcome.ttl) append_parameter(out, "; ttl=", *outcome.ttl);

  std::string_view detail = outcome.failure;
  if (detail.empty() && !outcome.stored) detail = outcome.not_stored;
  if (detail.empty()) return;
  // A structured field's token starts with a letter (RFC 8941, section 3.3.4).
  const std::string_view quote = is_alpha(detail.front()) ? "" : "\"";
  out.append("; detail=").append(quote).append(detail).append(quote);
}

}  // namespace sepia::telemetry

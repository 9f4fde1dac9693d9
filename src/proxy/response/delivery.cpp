// Builds the answer from a cached response: the whole of it, a 304, one range or several.

#include "response/delivery.hpp"

#include <random>

#include <fmt/format.h>

#include "fetch/part_source.hpp"
#include "response/body_sender.hpp"
#include "response/reply.hpp"

namespace sepia::proxy {
namespace {

using http::ByteRange;
using telemetry::Result;

// A range that starts at most this far past what a running fill has received waits for that fill.
constexpr std::uint64_t kRangeWaitDistance = 256 * kKiB;

// Null if the answer is the whole body. Empty if no range can be satisfied.
std::optional<std::vector<ByteRange>> wanted_ranges(const Transaction& t,
                                                    const cache::CachedResponse& cached) {
  const cache::ResponseMeta& stored = cached.meta();
  if (t.ranges.empty() || stored.status != 200 || cached.size().value_or(0) == 0 ||
      !http::if_range_holds(t.request.fields, stored.validators, t.began)) {
    return std::nullopt;
  }
  return http::resolve_ranges(t.ranges, *cached.size());
}

// The stored head under another status, with the fields that `keep` picks.
template <typename Keep>
void begin_derived_head(std::string& head, const cache::ResponseMeta& stored, unsigned status,
                        Keep keep) {
  head.clear();
  http::append_status_line(head, status);
  auto fields = http::Fields::from_text(stored.field_lines());
  fields.remove_if([&](const http::Field& field) { return !keep(field.name); });
  head += fields.text();
}

bool belongs_in_partial_response(std::string_view name) {
  return !iequals(name, "Content-Range") && !http::is_content_checksum(name);
}

// Appends the fields that are not stored: those for this client alone, and Age.
void end_stored_fields(Transaction& t, const cache::CachedResponse& cached,
                       const DeliveryOptions& options) {
  std::string& head = t.session.reply_head;
  const http::Freshness& freshness = cached.meta().freshness;
  const Time now = t.now();
  const auto age = std::min(std::chrono::floor<http::Seconds>(freshness.age(now)), http::kMaxDelta);
  head += options.own_fields;
  if (!options.own_fetch) append_field(head, "Age", fmt::format_int(age.count()).c_str());
  t.outcome.ttl = (freshness.lifetime - age).count();
}

net::Task<Delivery> send_not_modified(Transaction& t, const cache::CachedResponse& cached,
                                      const DeliveryOptions& options, http::Precondition why) {
  if (t.outcome.result == Result::hit || t.outcome.result == Result::memory_hit) {
    t.outcome.result = why == http::Precondition::etag_matches ? Result::inm_hit : Result::ims_hit;
  }
  begin_derived_head(t.session.reply_head, cached.meta(), 304, http::belongs_in_not_modified);
  end_stored_fields(t, cached, options);
  Reply reply(t, 304, cached.meta().minor, {.sent = false});
  co_await reply.send_last({});
  co_return Delivery::ended;
}

std::string random_boundary() {
  thread_local std::mt19937_64 random{std::random_device{}()};
  return fmt::format("{:016x}{:016x}", random(), random());
}

// RFC 9110, 14.6.
net::Task<Delivery> send_multipart(Transaction& t, cache::CachedResponse& cached,
                                   const DeliveryOptions& options,
                                   const std::vector<ByteRange>& ranges) {
  const cache::ResponseMeta& stored = cached.meta();
  const std::string boundary = random_boundary();
  const std::string closing = fmt::format("\r\n--{}--\r\n", boundary);
  std::vector<std::string> part_heads;
  std::uint64_t length = closing.size();
  for (const ByteRange& range : ranges) {
    std::string& part = part_heads.emplace_back(fmt::format("\r\n--{}\r\n", boundary));
    if (!stored.content_type.empty()) append_field(part, "Content-Type", stored.content_type);
    append_field(part, "Content-Range", http::format_content_range({range, *cached.size()}));
    part += "\r\n";
    length += part.size() + range.length;
  }

  std::string& head = t.session.reply_head;
  begin_derived_head(head, stored, 206, [](std::string_view name) {
    return belongs_in_partial_response(name) && !iequals(name, "Content-Type");
  });
  t.session.content_type = "multipart/byteranges; boundary=" + boundary;
  append_field(head, "Content-Type", t.session.content_type);
  end_stored_fields(t, cached, options);
  Reply reply(t, 206, stored.minor, {.length = length});
  BodySender sender(t, cached, reply, options);
  for (std::size_t i = 0; i < ranges.size(); ++i) {
    if (!co_await reply.send(part_heads[i]) ||
        !co_await sender.send(ranges[i].offset, ranges[i].end(), false)) {
      co_return Delivery::ended;
    }
  }
  co_await reply.send_last(closing);
  co_return Delivery::ended;
}

net::Task<Delivery> send_ranges(Transaction& t, cache::CachedResponse& cached,
                                const DeliveryOptions& options,
                                const std::vector<ByteRange>& ranges) {
  if (ranges.empty()) {
    co_await send_synthetic(t, 416, "",
                            fmt::format("Content-Range: bytes */{}\r\n", *cached.size()), "");
    co_return Delivery::ended;
  }
  if (ranges.size() > 1) co_return co_await send_multipart(t, cached, options, ranges);

  const ByteRange range = ranges.front();
  std::string& head = t.session.reply_head;
  begin_derived_head(head, cached.meta(), 206, belongs_in_partial_response);
  append_field(head, "Content-Range", http::format_content_range({range, *cached.size()}));
  end_stored_fields(t, cached, options);
  Reply reply(t, 206, cached.meta().minor, {.length = range.length});
  BodySender sender(t, cached, reply, options);
  co_await sender.send(range.offset, range.end(), true);
  co_return sender.failed_before_head() ? Delivery::unreadable : Delivery::ended;
}

// The bytes that an answer to the request would carry.
std::vector<ByteRange> bytes_to_send(const Transaction& t, const cache::CachedResponse& cached) {
  const cache::ResponseMeta& stored = cached.meta();
  if (t.request.method == "HEAD" ||
      http::evaluate_preconditions(t.request.fields, stored.status, stored.validators, t.began) !=
          http::Precondition::none) {
    return {};
  }
  return wanted_ranges(t, cached).value_or(std::vector<ByteRange>{{0, cached.size().value_or(0)}});
}

net::Task<Delivery> deliver_from_parts(Transaction& t, cache::CachedResponse& cached,
                                       DeliveryOptions options) {
  PartSource parts(t, cached);
  const std::vector<ByteRange> wanted = bytes_to_send(t, cached);
  if (const auto delivery = co_await parts.prepare(wanted)) co_return *delivery;
  options.parts = &parts;
  co_return co_await deliver(t, cached, options);
}

}  // namespace

bool would_send_only(const Transaction& t, const cache::CachedResponse& cached, ByteRange range) {
  return bytes_to_send(t, cached) == std::vector{range};
}

bool has_gap(const Transaction& t, const cache::CachedResponse& cached) {
  if (!cached.meta().is_partial()) return false;
  const cache::Parts parts = t.cache().parts_of(cached);
  return std::ranges::any_of(bytes_to_send(t, cached), [&](const ByteRange& range) {
    return parts.first_gap(range) < range.end();
  });
}

bool can_deliver(const Transaction& t, const cache::CachedResponse& cached) {
  const cache::ResponseMeta& stored = cached.meta();
  if (http::evaluate_preconditions(t.request.fields, stored.status, stored.validators, t.began) ==
      http::Precondition::ask_the_origin) {
    return false;
  }
  if (t.ranges.empty() || cached.object()) return true;
  const auto ranges = wanted_ranges(t, cached);
  return cached.size() && (!ranges || std::ranges::all_of(*ranges, [&](const ByteRange& range) {
           return range.offset <= cached.available() + kRangeWaitDistance;
         }));
}

net::Task<Delivery> deliver(Transaction& t, cache::CachedResponse& cached,
                            DeliveryOptions options) {
  const cache::ResponseMeta& stored = cached.meta();
  if (stored.is_partial() && options.parts == nullptr)
    co_return co_await deliver_from_parts(t, cached, options);
  t.session.content_type = stored.content_type;
  if (options.honour_request) {
    const auto precondition =
        http::evaluate_preconditions(t.request.fields, stored.status, stored.validators, t.began);
    if (precondition == http::Precondition::etag_matches ||
        precondition == http::Precondition::not_modified) {
      co_return co_await send_not_modified(t, cached, options, precondition);
    }
    if (const auto ranges = wanted_ranges(t, cached)) {
      co_return co_await send_ranges(t, cached, options, *ranges);
    }
  }

  BodyShape shape{.sent = t.request.method != "HEAD" && http::status_has_body(stored.status)};
  if (http::status_has_body(stored.status)) {
    shape.length = stored.head_only ? stored.announced_length : cached.size();
  }
  // Trailers need the chunked coding, even if the whole body is here by now.
  if (shape.sent && options.own_fetch && cached.trailers().size() > 0 && t.request.minor == 1)
    shape.length.reset();
  t.session.reply_head = stored.head;
  end_stored_fields(t, cached, options);
  Reply reply(t, stored.status, stored.minor, shape);
  if (!shape.sent) {
    co_await reply.send_last({});
    co_return Delivery::ended;
  }
  BodySender sender(t, cached, reply, options);
  co_await sender.send(0, shape.length, true);
  co_return sender.failed_before_head() ? Delivery::unreadable : Delivery::ended;
}

}  // namespace sepia::proxy

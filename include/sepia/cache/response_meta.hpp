#pragma once

// What the cache stores about a response besides its body.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "sepia/http/freshness.hpp"
#include "sepia/http/validation.hpp"
#include "sepia/util/ip.hpp"

namespace sepia::cache {

// The metadata stored with a cached response: its head, ready to send, and everything that a hit
// needs to know without parsing that head. The views point into the encoded bytes.
struct ResponseMeta {
  std::string_view key;
  std::string_view vary;  // The names in the Vary field, as http::vary_names() gives them.
  // What the request that fetched it had in those fields, as hashed_selector() gives it. The first
  // release stored http::variant_selector() in the clear, without `selector_is_hashed`.
  std::string_view selector;
  bool selector_is_hashed = false;

  unsigned status = 0;
  unsigned minor = 1;  // Of the HTTP version.
  // The status line, and the fields for which is_stored_field() holds.
  std::string_view head;
  std::string_view content_type;
  http::Validators validators;
  http::Freshness freshness;

  // The origin's address, so that access rules on addresses apply to hits too. Null if the response
  // came through a parent proxy.
  std::optional<IpAddress> source;
  // Set for a response to HEAD. It has no body, so it can only answer another HEAD.
  bool head_only = false;
  std::optional<std::uint64_t> announced_length;  // The whole body's, if `head_only` or partial.
  // Not zero for a partial object, whose stored body is only the start of the whole, or empty. The
  // ids of its parts derive from this random number, so no other version can reach them.
  std::uint64_t parts_id = 0;
  // Names the one mirror that may renew a response which mirrors share. Zero if any may.
  std::uint64_t mirror_id = 0;

  bool is_partial() const { return parts_id != 0; }

  std::string encode() const;
  // Null for bytes that encode() did not make.
  static std::optional<ResponseMeta> decode(std::string_view metadata);

  // `head` without the status line.
  std::string_view field_lines() const { return head.substr(head.find('\n') + 1); }
  // Whether the method and the Vary field allow it to answer `request`. `hash_key` is the store's
  // hash seed.
  bool answers(const http::RequestHead& request, std::uint64_t hash_key) const;
};

// A keyed one-way hash of what `request` has in the fields that `vary` names, so that cookies and
// the like never reach the disk. Empty if `vary` is.
std::string hashed_selector(std::string_view vary, const http::Fields& request,
                            std::uint64_t hash_key);

// Whether a response field is kept in ResponseMeta::head. Framing, Age and fields meant for one
// client only are not.
bool is_stored_field(std::string_view name, const http::CacheControl& directives);

// Each mirror makes up its own ETag, but all keep a file's Last-Modified date. So a response that
// is shared among mirrors and has that date is validated by the date alone.
inline void remove_mirror_etag(http::Fields& response) {
  if (response.has("Last-Modified")) response.remove("ETag");
}

}  // namespace sepia::cache

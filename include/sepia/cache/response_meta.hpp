#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "sepia/http/freshness.hpp"
#include "sepia/http/validation.hpp"
#include "sepia/util/ip.hpp"

namespace sepia::cache {

// An object's metadata: the head ready to send, and all that a hit needs to know without parsing
// it. The views point into the encoded bytes.
struct ResponseMeta {
  std::string_view key;
  std::string_view vary;      // As http::vary_names() gives them.
  std::string_view selector;  // Of the request that fetched it.

  unsigned status = 0;
  unsigned minor = 1;
  // The status line and the fields. Framing, Age and what is personal are left out.
  std::string_view head;
  std::string_view content_type;
  http::Validators validators;
  http::Freshness freshness;

  // The origin's address, by which the access rules judge hits. Null if only a parent knew it.
  std::optional<IpAddress> source;
  // Set for an answer to HEAD, which has no body and answers nothing else.
  bool head_only = false;
  std::optional<std::uint64_t> announced_length;  // Only with `head_only`.

  std::string encode() const;
  // Null for bytes that encode() did not make.
  static std::optional<ResponseMeta> decode(std::string_view metadata);

  // `head` without the status line.
  std::string_view field_lines() const { return head.substr(head.find('\n') + 1); }
  bool answers(const http::RequestHead& request) const;
};

// Whether a response field is kept in ResponseMeta::head.
bool is_stored_field(std::string_view name, const http::CacheControl& directives);

// Each mirror makes up its own entity tags, but all keep a file's date. So a shared response that
// has a date is validated by that alone.
inline void remove_mirror_etag(http::Fields& response) {
  if (response.has("Last-Modified")) response.remove("ETag");
}

}  // namespace sepia::cache

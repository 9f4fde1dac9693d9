#pragma once

// Decides whether an origin's response may be stored, and builds the metadata that is stored with
// it.

#include <optional>
#include <string>

#include "sepia/cache/cache_writer.hpp"

namespace sepia::cache {

// The members of ResponseMeta that describe the stored body, and that no later response changes.
struct BodyKind {
  bool head_only = false;
  std::optional<std::uint64_t> whole_length;  // Only for a partial object.
  std::uint64_t parts_id = 0;
  std::uint64_t mirror_id = 0;
};

// The HTTP rules applied to one arriving response.
class Cacheability {
 public:
  explicit Cacheability(const OriginResponse& fetched);

  std::optional<http::NotStored> refusal(std::uint64_t max_object_size) const;
  // The encoded ResponseMeta. It can also be built for a refused response, which is still sent to
  // the client that asked for it.
  std::string metadata(std::string_view key, const BodyKind& body, std::uint64_t hash_key) const;

 private:
  const OriginResponse& fetched_;
  http::CacheControl directives_;
  http::Freshness freshness_;
};

}  // namespace sepia::cache

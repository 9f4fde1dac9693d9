#pragma once

#include <optional>
#include <string>

#include "sepia/cache/cache_writer.hpp"

namespace sepia::cache {

// The HTTP rules applied to one arriving response.
class Cacheability {
 public:
  explicit Cacheability(const OriginResponse& fetched);

  std::optional<http::NotStored> refusal(std::uint64_t max_object_size) const;
  // The encoded ResponseMeta. Also for a refused response, which its own client may be sent.
  std::string metadata(std::string_view key, bool head_only) const;

 private:
  const OriginResponse& fetched_;
  http::CacheControl directives_;
  http::Freshness freshness_;
};

}  // namespace sepia::cache

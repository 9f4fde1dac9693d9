// Compares the validators, coding and length of responses.

#include "sepia/cache/version.hpp"

#include "sepia/util/hash.hpp"

namespace sepia::cache {

std::optional<Version> Version::of(const ResponseMeta& stored, std::optional<std::uint64_t> length,
                                   Time now) {
  if (stored.status != 200 || !stored.validators.any()) return std::nullopt;
  auto fields = http::Fields::from_text(stored.field_lines());
  // A field that is private to one client is not among the stored ones.
  if (!stored.validators.etag.empty()) fields.set("ETag", stored.validators.etag);
  return of(fields, length, now);
}

std::optional<Version> Version::of(const http::Fields& response,
                                   std::optional<std::uint64_t> length, Time now) {
  const auto validators = http::Validators::of(response);
  const std::string_view validator = validators.strong(now);
  if (validator.empty()) return std::nullopt;
  return Version{std::string(validator), std::string(validators.etag),
                 std::string(validators.last_modified), response.joined("Content-Encoding"),
                 length};
}

// The servers of one origin often differ in a file's date, so an ETag alone decides if there is
// one.
bool Version::matches(const http::Fields& response, std::optional<std::uint64_t> total) const {
  const auto received = http::Validators::of(response);
  return received.etag == etag && (!etag.empty() || received.last_modified == last_modified) &&
         response.joined("Content-Encoding") == encoding && (!total || !length || total == length);
}

// A body whose digest was checked is the same on every mirror.
std::uint64_t mirror_id_of(const UrlPolicy& policy) {
  if (!policy.is_shared() || !policy.digest.empty()) return 0;
  const std::string_view sender = policy.is_domain_mirror ? policy.shared_key : policy.mirror_url;
  return hash64(sender.substr(0, sender.find('?'))) | 1;
}

}  // namespace sepia::cache

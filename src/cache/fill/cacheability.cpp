// Applies the HTTP rules, the size limits and the rules for mirrors to a response.

#include "fill/cacheability.hpp"

#include "sepia/http/framing.hpp"
#include "sepia/http/vary.hpp"

namespace sepia::cache {
namespace {

// Each 304 may add fields, so the limit on a received head does not bound a stored one.
constexpr std::size_t kMaxStoredHead = 128 * kKiB;

// Mirrors share only the file itself. A redirect, an error, or an HTML error page sent with a 200
// applies to one mirror alone.
std::optional<http::NotStored> refusal_to_share(const OriginResponse& fetched) {
  if (fetched.response.status != 200) return http::NotStored::status;
  const std::string_view key = fetched.url_policy.shared_key;
  const std::string_view path = key.substr(0, key.find('?'));
  if (semantics::is_html(fetched.response.fields.get("Content-Type").value_or("")) &&
      !path.ends_with(".html") && !path.ends_with(".htm") && !path.ends_with(".xhtml")) {
    return http::NotStored::rule;
  }
  return std::nullopt;
}

// The origin will be asked before each use, so the request's login is no reason to refuse. Only a
// strong ETag can show that its answer is about the stored bytes.
std::optional<http::NotStored> refusal_to_authorise(const OriginResponse& fetched,
                                                    const http::CacheControl& directives,
                                                    const http::Freshness& freshness) {
  const http::RequestHead without_login{.method = fetched.request.method};
  if (auto reason = http::refusal_to_store(without_login, fetched.response, directives, freshness))
    return reason;
  if (fetched.response.status != 200 || fetched.request.method != "GET")
    return http::NotStored::status;
  const auto validators = http::Validators::of(fetched.response.fields);
  if (validators.etag.empty() || validators.strong(fetched.timing.received).empty())
    return http::NotStored::authorization;
  return std::nullopt;
}

}  // namespace

Cacheability::Cacheability(const OriginResponse& fetched)
    : fetched_(fetched),
      directives_(http::CacheControl::of_response(fetched.response.fields)),
      freshness_(http::compute_freshness(fetched.request, fetched.response, directives_,
                                         fetched.url_policy.heuristic, fetched.timing)) {
  const bool needs_authorisation = fetched.url_policy.needs_authorisation();
  if (fetched.url_policy.always_validate || needs_authorisation) {
    freshness_ = {.born = freshness_.born,
                  .always_validate = true,
                  .never_stale = true,
                  .shares_authorized = freshness_.shares_authorized || needs_authorisation};
  }
}

std::optional<http::NotStored> Cacheability::refusal(std::uint64_t max_object_size) const {
  const auto reason =
      fetched_.url_policy.needs_authorisation()
          ? refusal_to_authorise(fetched_, directives_, freshness_)
          : http::refusal_to_store(fetched_.request, fetched_.response, directives_, freshness_);
  if (reason) return reason;
  if (fetched_.length > max_object_size ||
      fetched_.response.fields.text().size() > kMaxStoredHead) {
    return http::NotStored::too_large;
  }
  return fetched_.url_policy.is_shared() ? refusal_to_share(fetched_) : std::nullopt;
}

std::string Cacheability::metadata(std::string_view key, const BodyKind& body,
                                   std::uint64_t hash_key) const {
  http::ResponseHead trimmed;
  if (fetched_.url_policy.is_shared()) {
    trimmed = fetched_.response;
    remove_mirror_etag(trimmed.fields);
  }
  const http::ResponseHead& response =
      fetched_.url_policy.is_shared() ? trimmed : fetched_.response;
  std::string head;
  head.reserve(response.fields.text().size() + 64);
  http::append_status_line(head, response.status, response.reason);
  for (std::size_t i = 0; i < response.fields.size(); ++i) {
    const auto [name, value] = response.fields[i];
    if (is_stored_field(name, directives_)) http::append_field(head, name, value);
  }

  const std::string vary = http::vary_names(response.fields).value_or("");
  const std::string selector = hashed_selector(vary, fetched_.request.fields, hash_key);
  return ResponseMeta{
      .key = key,
      .vary = vary,
      .selector = selector,
      .selector_is_hashed = !vary.empty(),
      .status = response.status,
      .minor = response.minor,
      .head = head,
      .content_type = response.fields.get("Content-Type").value_or(""),
      .validators = http::Validators::of(response.fields),
      .freshness = freshness_,
      .source = fetched_.source,
      .head_only = body.head_only,
      .announced_length =
          body.head_only ? http::content_length(response.fields) : body.whole_length,
      .parts_id = body.parts_id,
      .mirror_id = body.mirror_id,
  }
      .encode();
}

}  // namespace sepia::cache

// The admin listener's checks of the bearer token, the Host field and the requesting page's origin.

#include "guard.hpp"

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include "sepia/http/url.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/ip.hpp"

namespace sepia::admin {
namespace {

constexpr std::string_view kChallenge = "WWW-Authenticate: Bearer realm=\"Sepia\"\r\n";

// Prevents DNS rebinding. The owner of any name other than localhost could point it at 127.0.0.1,
// and so make their page same-origin with this listener. Any port is accepted, so that SSH port
// forwarding works.
std::optional<Reply> refuse_foreign_host(const http::RequestHead& request) {
  const auto host = request.fields.joined("Host");
  if (!host) return std::nullopt;  // Browsers always send Host.
  if (host->find_first_of("/?#@") == std::string::npos) {
    if (const auto url = http::Url::parse("http://" + *host)) {
      const auto address = IpAddress::parse(url->host());
      if (url->host() == "localhost" || (address && address->is_loopback())) return std::nullopt;
    }
  }
  return error_reply(403, "without admin.token, Host must be localhost or a loopback address");
}

// Detects cross-site requests. Browsers send Origin with every POST and with every script's request
// to another origin. They also send Sec-Fetch-Site with images and the like. An https origin is
// accepted because a reverse proxy may have added TLS.
bool is_cross_origin(const http::RequestHead& request) {
  const auto site = request.fields.joined("Sec-Fetch-Site");
  if (site && *site != "same-origin" && *site != "none") return true;
  const auto origin = request.fields.joined("Origin");
  const std::string host = request.fields.joined("Host").value_or("");
  return origin && !iequals(*origin, "http://" + host) && !iequals(*origin, "https://" + host);
}

// RFC 6750, 2.1.
std::string_view bearer_token(const http::RequestHead& request) {
  constexpr std::string_view kScheme = "Bearer ";
  const std::string_view value = request.fields.get("Authorization").value_or("");
  return istarts_with(value, kScheme) ? trim(value.substr(kScheme.size())) : std::string_view();
}

}  // namespace

void Guard::set_token(std::string_view token) {
  const std::lock_guard lock(mutex_);
  token_ = token.empty() ? std::nullopt : std::optional(digest_of(token));
}

std::optional<Reply> Guard::check_page(const http::RequestHead& request) const {
  return token() ? std::nullopt : refuse_foreign_host(request);
}

std::optional<Reply> Guard::check_data(const http::RequestHead& request) const {
  if (is_cross_origin(request)) {
    return error_reply(403, "requests from other web pages are refused");
  }
  const std::optional<Digest> expected = token();
  if (!expected) return refuse_foreign_host(request);

  const std::string_view given = bearer_token(request);
  if (given.empty()) {
    return error_reply(401, "a token is needed: send Authorization: Bearer TOKEN", kChallenge);
  }
  if (CRYPTO_memcmp(digest_of(given).data(), expected->data(), expected->size()) != 0) {
    return error_reply(401, "the token is wrong", kChallenge);
  }
  return std::nullopt;
}

Guard::Digest Guard::digest_of(std::string_view text) {
  Digest digest{};
  if (!SHA256(reinterpret_cast<const unsigned char*>(text.data()), text.size(), digest.data())) {
    throw Error("OpenSSL cannot compute SHA-256");
  }
  return digest;
}

std::optional<Guard::Digest> Guard::token() const {
  const std::lock_guard lock(mutex_);
  return token_;
}

}  // namespace sepia::admin

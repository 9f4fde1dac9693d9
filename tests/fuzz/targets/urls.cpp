// Fuzzes URLs, the cache keys that mirror rules make of them, and the domain lists that match their
// hosts.

#include <algorithm>

#include "sepia/cache/url_rules.hpp"
#include "sepia/http/url.hpp"
#include "sepia/util/domain_set.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/ip.hpp"
#include "sepia/util/percent.hpp"

#include "fuzz/support/input.hpp"
#include "fuzz/target.hpp"

namespace sepia::fuzz {
namespace {

constexpr std::string_view kFirstMirror = "http://a.test/debian/";
constexpr std::string_view kSecondMirror = "http://b.test:8080/pub/debian/";
constexpr std::string_view kSharedPrefix = "mirror+http://debian/";

const cache::UrlRules& example_rules() {
  static const cache::UrlRules rules(
      {{.pattern = "\\.php$", .store = false}},
      {{.name = "debian",
        .prefixes = {std::string(kFirstMirror), std::string(kSecondMirror)},
        .indexes = {"\\.db$"},
        .drop_parameters = {"token"},
        .is_public = true}});
  return rules;
}

void check_normal_url(const http::Url& url) {
  const std::string& text = url.text();
  require(
      std::ranges::none_of(text, [](unsigned char c) { return c <= ' ' || c == 0x7f || c == '#'; }),
      "a URL is one word of a request line");
  require(!url.host().empty() && url.port() != 0 && url.path_and_query().starts_with('/'),
          "a URL has a host, a port and a path");
  require(is_printable(url.authority()) && url.authority() == to_lower(url.authority()) &&
              url.authority().find_first_of("/\\?@%") == std::string_view::npos,
          "an authority can be read in one way only");

  const auto again = http::Url::parse(text);
  require(again && again->text() == text && again->host() == url.host() &&
              again->port() == url.port() && again->secure() == url.secure(),
          "a URL's normal form is stable");
  const auto tunnel = http::Url::parse_authority(url.host_and_port());
  require(tunnel && tunnel->host() == url.host() && tunnel->port() == url.port(),
          "a parent is asked for the same host and port");
}

void check_reference(const http::Url& base, std::string_view reference) {
  const auto url = base.resolve(reference);
  if (!url) return;
  check_normal_url(*url);
  if (reference.find(':') == std::string_view::npos && !reference.starts_with("//")) {
    require(url->origin() == base.origin(), "a relative reference stays at its origin");
  }
  if (reference.empty() || reference.starts_with('#')) return;
  const auto again = base.resolve(url->text());
  require(again && again->text() == url->text(), "a resolved URL resolves to itself");
}

// Whether a server that decodes twice, and takes a backslash for a slash, would climb a directory.
bool may_climb(std::string_view path) {
  std::string decoded = percent_decode(percent_decode(path));
  std::ranges::replace(decoded, '\\', '/');
  return std::ranges::any_of(split(decoded, '/'), [](std::string_view segment) {
    return trim(segment.substr(0, segment.find(';'))) == "..";
  });
}

void check_cache_key(const http::Url& url) {
  const cache::UrlPolicy url_policy = example_rules().policy_for(url);
  if (url_policy.needs_authorisation()) {
    return require(!url_policy.is_shared() && !http::Url::parse(url_policy.authorised_key),
                   "no unsigned request reaches the key of a signed link");
  }
  if (!url_policy.is_shared())
    return require(url_policy.key_for(url) == url.text(), "keyed by URL");

  const std::string& key = url_policy.shared_key;
  const bool at_first = url.text().starts_with(kFirstMirror);
  require(at_first || url.text().starts_with(kSecondMirror), "only mirrors share");
  require(key.starts_with(kSharedPrefix) && !http::Url::parse(key), "no client can name the key");
  require(!url_policy.always_validate, "indexes are not shared");

  const std::string rest = url.text().substr((at_first ? kFirstMirror : kSecondMirror).size());
  const std::string path = rest.substr(0, rest.find('?'));
  require(key.substr(0, key.find('?')).substr(kSharedPrefix.size()) == path, "the path is kept");
  require(!may_climb(path), "what is shared lies below the mirror's prefix");
  const auto twin = http::Url::parse(std::string(at_first ? kSecondMirror : kFirstMirror) + rest);
  require(twin && example_rules().key_of(*twin) == key, "mirrors agree on the key");
}

void check_domain_list(const http::Url& url, std::string_view pattern) {
  DomainSet listed;
  try {
    listed.add(pattern);
  } catch (const Error& error) {
    return require(is_printable(error.what()), "an error is one printable line");
  }
  const auto parsed = DomainSet::Pattern::parse(pattern);
  require(listed.contains(parsed.name), "a list holds its own entry");

  std::string_view host = url.host();
  if (host.ends_with('.')) host.remove_suffix(1);
  if (IpAddress::parse(host) || IpAddress::parse(parsed.name)) return;
  const bool named =
      host == parsed.name || (parsed.subdomains && host.ends_with("." + parsed.name));
  require(listed.contains(url.host()) == named,
          "a list holds the hosts that it names, and no other");
}

// A URL or CONNECT's target, a reference, and a domain pattern.
void check_urls(std::string_view input) {
  Parts parts(input);
  const std::string_view text = parts.text();
  auto url = http::Url::parse(text);
  if (!url) url = http::Url::parse_authority(text);
  if (!url) return;
  check_normal_url(*url);
  if (const auto login = http::Url::login_in(text)) {
    require(login->find(':') != std::string::npos, "a login has a user and a password");
    require(!http::Url::login_in(url->text()), "the normal form, which is logged, has no login");
  }
  check_cache_key(*url);
  check_reference(*url, parts.text());
  check_domain_list(*url, parts.rest());
}

}  // namespace

Target urls() {
  return {
      .check = check_urls,
      .seeds = {"HTTP://user:pw@WWW.Example.test:80/a/b?q#f~~../c/./d?x~~.example.test",
                "https://[2001:DB8::1]:8443~~//other.test/..~~2001:db8::1",
                "example.test.:443~~https://a.test:443/x.php~~*.TEST.",
                "http://192.0.2.1?x~~?y~~192.0.2.1",
                "http://a.test/debian/pool/main/a%2Bb_1.deb?token=1&v=2~~/~~a.test",
                "http://b.test:8080/pub/debian/./dists/stable/by-hash/SHA256/ab~~#f",
                "http://a.test/debian/dists/stable/InRelease",
                "http://a.test/debian/x/%2e%2e/y.db"},
      .words = {"~~",
                "http://",
                "https://",
                std::string(kFirstMirror),
                "/../",
                "/./",
                "%2e",
                "%2f",
                "%25",
                "%5c",
                "%00",
                "..;",
                "\\",
                "[::1]",
                "[::ffff:1.2.3.4]",
                ":65536",
                ":0080",
                "@",
                "?token=",
                "&token",
                "/dists/",
                "/by-hash/",
                "Packages",
                "*.",
                "0x7f.1"},
      .max_size = 600,
  };
}

}  // namespace sepia::fuzz

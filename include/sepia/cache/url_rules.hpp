#pragma once

// Applies the cache.rules and cache.mirrors settings to a URL, which gives its cache key and its
// caching policy.

#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "sepia/cache/options.hpp"
#include "sepia/http/url.hpp"

namespace re2 {
class RE2;
}

namespace sepia::cache {

// How one URL is cached, according to the rules.
struct UrlPolicy {
  bool store = true;
  http::Heuristic heuristic;
  bool always_validate = false;  // True for a mirror's package index or directory listing.
  // Both empty unless mirrors share the response: its key, and the URL that was asked for.
  std::string shared_key;
  std::string mirror_url;

  // Not empty if the origin must authorise each use of the response: the link is signed, or the
  // request has a login and is for an immutable file. No other request reaches this key.
  std::string authorised_key;
  // The SHA-256 of the content, as 32 bytes, if the URL names it. Otherwise empty.
  std::string digest;

  bool is_shared() const { return !shared_key.empty(); }
  bool needs_authorisation() const { return !authorised_key.empty(); }
  std::string_view key_for(const http::Url& url) const {
    if (needs_authorisation()) return authorised_key;
    return is_shared() ? shared_key : url.text();
  }
};

// Immutable and thread-safe. A shared key is "mirror+SCHEME://NAME/PATH", which is not a valid
// http::Url, so a client can reach one only through a mirror rule.
class UrlRules {
 public:
  // Requires mirror rules as MirrorRule describes them. Throws Error for a bad pattern.
  UrlRules(const std::vector<UrlRule>& rules, const std::vector<MirrorRule>& mirrors);

  // `has_login` means that the request has an Authorization field.
  UrlPolicy policy_for(const http::Url& url, bool has_login = false) const;
  std::string key_of(const http::Url& url) const {
    return std::string(policy_for(url).key_for(url));
  }

  // A mirror's prefix, and what takes its place in shared keys.
  struct Mapping {
    http::Url prefix;
    std::string key_prefix;
  };
  std::vector<Mapping> mappings() const;

 private:
  using Pattern = std::shared_ptr<const re2::RE2>;
  struct Compiled {
    Pattern pattern;
    UrlPolicy url_policy;
  };
  struct Mirror : Mapping {
    std::vector<Pattern> indexes;
    std::vector<std::string> drop_parameters;
  };

  const Mirror* mirror_of(std::string_view url) const;
  void apply_mirrors(const http::Url& url, UrlPolicy& url_policy) const;

  std::vector<Compiled> rules_;
  std::map<std::string, Mirror, std::less<>> mirrors_;  // By prefix.
};

// Holds the current rules for threads that have no ConfigSnapshot, such as the admin listener's.
// Thread-safe.
class CurrentUrlRules {
 public:
  explicit CurrentUrlRules(std::shared_ptr<const UrlRules> rules) : rules_(std::move(rules)) {}

  std::shared_ptr<const UrlRules> get() const {
    const std::scoped_lock held(mutex_);
    return rules_;
  }
  void set(std::shared_ptr<const UrlRules> rules) {
    const std::scoped_lock held(mutex_);
    rules_.swap(rules);
  }

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<const UrlRules> rules_;
};

}  // namespace sepia::cache

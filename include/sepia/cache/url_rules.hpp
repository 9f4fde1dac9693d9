#pragma once

// Applies the site's cache rules, mirror rules and profiles to a URL, which gives its cache key and
// its caching policy.

#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "sepia/cache/options.hpp"
#include "sepia/http/url.hpp"

namespace sepia::cache {

// How one URL is cached, according to the rules.
struct UrlPolicy {
  bool store = true;
  http::Heuristic heuristic;
  bool always_validate = false;  // True for a mirror's package index or directory listing.
  // Both empty unless mirrors share the response: its key, and the URL that was asked for.
  std::string shared_key;
  std::string mirror_url;
  // The host matched a mirror rule's `domains`. All such hosts have one owner, and count as one
  // mirror.
  bool is_domain_mirror = false;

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

class MirrorTable;
class PatternList;

// Immutable and thread-safe. A key has one of these forms:
//
//   URL                        The usual case.
//   mirror+SCHEME://NAME/PATH  A file that mirrors share.
//   signed+KEY                 A signed link. KEY has one of the forms above, less the signature.
//   login+URL                  An immutable file that was requested with a login.
//
// Only the first is a valid http::Url, so a client cannot name any of the others.
class UrlRules {
 public:
  using KeyFilter = std::function<bool(std::string_view key)>;

  // Requires mirror rules as MirrorRule describes them. Throws Error for a bad pattern.
  UrlRules(const std::vector<UrlRule>& rules, const std::vector<MirrorRule>& mirrors,
           const KeyOptions& options = {});

  // `has_login` means that the request has an Authorization field.
  UrlPolicy policy_for(const http::Url& url, bool has_login = false) const;
  std::string key_of(const http::Url& url) const {
    return std::string(policy_for(url).key_for(url));
  }

  // Every key under which the URL's content may be stored, starting with key_of(). That covers
  // requests with a signature or a login, and the ways in which package managers escape a path.
  std::vector<std::string> all_keys_of(const http::Url& url) const;
  // These select the keys of all URLs that start with `prefix`, or whose host matches a DomainSet
  // pattern. They include a copy that mirrors share, whichever mirror sent it. keys_on_host()
  // throws Error for a bad pattern.
  KeyFilter keys_under(const http::Url& prefix) const;
  KeyFilter keys_on_host(std::string_view pattern) const;

 private:
  // The first rule that matches, or null.
  const UrlRule* rule_for(const http::Url& url) const;

  std::vector<UrlRule> rules_;
  std::shared_ptr<const PatternList> patterns_;  // Of `rules_`.
  std::shared_ptr<const MirrorTable> mirrors_;
  bool signed_links_;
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

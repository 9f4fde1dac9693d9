#pragma once

// The cache's settings, with their defaults.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "sepia/eviction/options.hpp"
#include "sepia/http/freshness.hpp"
#include "sepia/semantics/analyzer.hpp"
#include "sepia/store/store.hpp"

namespace sepia::cache {

// How the URLs that match a pattern are cached, as with Squid's refresh_pattern.
struct UrlRule {
  std::string pattern;  // RE2, searched for in the absolute URL.
  bool store = true;
  http::Heuristic heuristic;
  // The file never changes. Requests with a login share a copy, whose every use the origin must
  // authorise.
  bool immutable = false;
  // The file changes under one name. It gets no estimated lifetime, and mirrors do not share it.
  bool index = false;
  // The query parameters that together make up a signature, besides those of the known schemes.
  std::vector<std::string> signature;
};

// A group of mirrors that serve the same files below their URL prefixes. Each file is cached once
// for the whole group.
struct MirrorRule {
  std::string name;  // Unique among the rules, and without a slash.
  // URLs that end in a slash. No prefix may start with another, in this rule or any other.
  std::vector<std::string> prefixes;
  // RE2 patterns for package indexes, which are always revalidated. They are searched for in the
  // path below the prefix.
  std::vector<std::string> indexes;
  // Query parameters to leave out of the cache key. Requires `is_public`.
  std::vector<std::string> drop_parameters;
  bool is_public = false;
  // DomainSet patterns. Each host that matches is a mirror, with "/" on the default port as its
  // prefix. A match in any rule's `prefixes` comes first.
  std::vector<std::string> domains;
  // RE2 patterns, searched for as `indexes` are. If there are any, the rule applies only to the
  // paths that match one.
  std::vector<std::string> paths;
};

// Ready-made rules for one package format or one vendor's downloads.
struct Profile {
  std::string name;
  std::vector<std::string> aliases;
  std::string description;
  std::string tried_with;  // The real client that the tests run. Empty if there is none.
  // DomainSet patterns: the hosts whose HTTPS is worth decrypting, and those whose clients would
  // break. These are advice, and decrypt nothing by themselves.
  std::vector<std::string> decrypt;
  std::vector<std::string> never_decrypt;
  std::vector<UrlRule> rules;
  std::vector<MirrorRule> mirrors;
};

// What decides a URL's key and policy, besides the site's own rules.
struct KeyOptions {
  bool signed_links = true;       // Links that differ only in their signature share a copy.
  std::vector<Profile> profiles;  // Their rules come after the site's.
};

struct Options {
  store::Options store;
  eviction::Options eviction;
  semantics::Options analysis;
  bool analyse_pages = true;

  // If null, the limit is half of the disk budget, and objects stored in parts have none.
  std::optional<std::uint64_t> max_object_size;
  std::uint32_t max_variants = 32;  // Per URL; at most 64.
  // The memory for responses that are being stored. When it is used up, new responses are relayed
  // without being stored.
  std::uint64_t fill_memory = 256 * kMiB;
  // How long a request or a fill waits for the disk before it continues without it.
  Duration disk_timeout = std::chrono::seconds(5);
};

}  // namespace sepia::cache

// Gives a URL its policy and its key, and finds the keys that a purge or an invalidation must
// reach.

#include "sepia/cache/url_rules.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "sepia/util/percent.hpp"

#include "keys/mirror_table.hpp"
#include "keys/url_parts.hpp"

namespace sepia::cache {
namespace {

constexpr std::string_view kSignedSpace = "signed+";
constexpr std::string_view kLoginSpace = "login+";
constexpr http::Heuristic kNoEstimate{.share = 0, .max = {}};

std::string_view without_key_space(std::string_view key) {
  for (const std::string_view space : {kSignedSpace, kLoginSpace}) {
    if (key.starts_with(space)) return key.substr(space.size());
  }
  return key;
}

// The characters in package names that some clients escape and others do not.
constexpr std::string_view kOftenEscaped = "+~^:@!,=";

// Decodes the escapes of kOftenEscaped, and no others.
std::string plain_spelling(std::string_view text) {
  std::string plain;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const std::string decoded = text[at] == '%' ? percent_decode(text.substr(at, 3)) : "";
    const bool escaped = decoded.size() == 1 && kOftenEscaped.find(decoded[0]) != std::string::npos;
    plain += escaped ? decoded[0] : text[at];
    if (escaped) at += 2;
  }
  return plain;
}

std::string escape(std::string_view text, std::string_view characters, bool upper_case) {
  std::string escaped;
  for (const char c : text) {
    if (characters.find(c) == std::string_view::npos) {
      escaped += c;
    } else {
      escaped += upper_case ? fmt::format("%{:02X}", int{c}) : fmt::format("%{:02x}", int{c});
    }
  }
  return escaped;
}

void add_once(std::vector<std::string>& list, std::string item) {
  if (std::ranges::find(list, item) == list.end()) list.push_back(std::move(item));
}

// The URL itself, and then with its path as browsers, apt and other package managers spell it.
std::vector<std::string> spellings_of(const http::Url& url) {
  const std::string_view target = url.path_and_query();
  const std::string_view query = target.substr(std::min(target.find('?'), target.size()));
  const std::string plain = plain_spelling(target.substr(0, target.size() - query.size()));
  std::vector<std::string> spellings{url.text()};
  for (const std::string& path : {plain, escape(plain, "+~", false), escape(plain, "+", true),
                                  escape(plain, "+^:@!,=", true)}) {
    add_once(spellings, fmt::format("{}{}{}", url.origin(), path, query));
  }
  return spellings;
}

bool starts_with_any(std::string_view key, const std::vector<std::string>& prefixes) {
  return std::ranges::any_of(prefixes,
                             [&](const std::string& prefix) { return key.starts_with(prefix); });
}

}  // namespace

UrlRules::UrlRules(const std::vector<UrlRule>& rules, const std::vector<MirrorRule>& mirrors,
                   const KeyOptions& options)
    : rules_(rules), signed_links_(options.signed_links) {
  auto table = std::make_shared<MirrorTable>();
  for (const MirrorRule& rule : mirrors) table->add(rule, rule.name);
  for (const Profile& profile : options.profiles) {
    rules_.insert(rules_.end(), profile.rules.begin(), profile.rules.end());
    // A site's rule cannot have a colon in its name, so it never shares keys with a profile's.
    for (const MirrorRule& rule : profile.mirrors) table->add(rule, "profile:" + rule.name);
  }
  mirrors_ = std::move(table);

  std::vector<std::string> patterns;
  patterns.reserve(rules_.size());
  for (const UrlRule& rule : rules_) patterns.push_back(rule.pattern);
  patterns_ = std::make_shared<const PatternList>(patterns);
}

const UrlRule* UrlRules::rule_for(const http::Url& url) const {
  const auto position = patterns_->first_match(url.text());
  return position ? &rules_[*position] : nullptr;
}

UrlPolicy UrlRules::policy_for(const http::Url& url, bool has_login) const {
  const std::string_view text = url.text();
  const std::string_view address = text.substr(0, text.find('?'));
  const std::string_view query = text.substr(address.size());
  const UrlRule* rule = rule_for(url);

  UrlPolicy policy{.digest = digest_in(address)};
  if (rule == nullptr) {
    policy.heuristic = http::Heuristic::for_url(text);
  } else {
    policy.store = rule->store;
    policy.heuristic = rule->index ? kNoEstimate : rule->heuristic;
  }

  // The key without its query, and the query that goes with it.
  std::string_view base = address;
  std::string_view kept = query;
  std::optional<std::string> mirror_query;
  const auto mirror = mirrors_->match(url, rule);
  if (mirror) {
    policy.always_validate = mirror->is_index;
    if (!mirror->key.empty()) mirror_query = without_parameters(query, *mirror->drop_parameters);
    if (mirror_query) {
      base = mirror->key;
      kept = *mirror_query;
    }
  }

  // Behind a login, a URL may give each user different content unless a rule says otherwise.
  if (policy.store && (!has_login || (rule != nullptr && rule->immutable))) {
    std::span<const std::string> own_scheme;
    if (rule != nullptr) own_scheme = rule->signature;
    if (const auto rest =
            signed_links_ && !kept.empty() ? without_signature(kept, own_scheme) : std::nullopt) {
      // One mirror's consent says nothing about another's bytes, unless one vendor runs both.
      const bool is_merged = mirror_query && mirror->by_domain;
      policy.authorised_key =
          fmt::format("{}{}{}", kSignedSpace, is_merged ? base : address, *rest);
    } else if (has_login) {
      // Not merged among mirrors: a login to one of them says nothing about another's files.
      policy.authorised_key = fmt::format("{}{}", kLoginSpace, text);
    }
  }
  if (policy.needs_authorisation()) return policy;

  // The query may be a signature of an unknown scheme, which an estimated lifetime would outlast.
  if (rule != nullptr && rule->immutable && !kept.empty()) policy.heuristic = kNoEstimate;
  if (mirror_query) {
    policy.shared_key = fmt::format("{}{}", base, kept);
    policy.mirror_url = text;
    policy.is_domain_mirror = mirror->by_domain;
  }
  return policy;
}

// The URL itself is always among the keys: a copy that was stored under it before a rule was added
// would be served again if the rule were removed.
std::vector<std::string> UrlRules::all_keys_of(const http::Url& url) const {
  std::vector<std::string> keys;
  for (const std::string& text : spellings_of(url)) {
    const auto spelled = http::Url::parse(text);
    if (!spelled) continue;
    const UrlPolicy policy = policy_for(*spelled);
    const std::string_view key = policy.key_for(*spelled);
    add_once(keys, std::string(key));
    add_once(keys, text);

    const std::string unsigned_key(without_key_space(key));
    add_once(keys, unsigned_key);
    add_once(keys, std::string(kSignedSpace) + unsigned_key);
    add_once(keys, std::string(kSignedSpace) + text);
    add_once(keys, std::string(kLoginSpace) + text);
    if (!policy.needs_authorisation()) continue;
    add_once(keys, std::string(kLoginSpace) + unsigned_key);
    if (const auto plain = http::Url::parse(unsigned_key)) add_once(keys, key_of(*plain));
  }
  return keys;
}

UrlRules::KeyFilter UrlRules::keys_under(const http::Url& prefix) const {
  std::vector<std::string> prefixes = mirrors_->key_prefixes_under(prefix);
  prefixes.push_back(prefix.text());
  prefixes.emplace_back(without_key_space(key_of(prefix)));
  for (std::string& text : prefixes) text = plain_spelling(text);
  return [prefixes = std::move(prefixes)](std::string_view key) {
    return starts_with_any(plain_spelling(without_key_space(key)), prefixes);
  };
}

UrlRules::KeyFilter UrlRules::keys_on_host(std::string_view pattern) const {
  DomainSet hosts;
  hosts.add(pattern);
  return [hosts = std::move(hosts),
          shared = mirrors_->key_prefixes_on_host(pattern)](std::string_view key) {
    const auto url = http::Url::parse(without_key_space(key));
    return url ? hosts.contains(url->host()) : starts_with_any(without_key_space(key), shared);
  };
}

}  // namespace sepia::cache

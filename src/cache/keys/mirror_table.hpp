#pragma once

// Finds the mirror rule that covers a URL, and says whether mirrors may share that file.

#include <deque>
#include <map>
#include <string>
#include <vector>

#include "sepia/cache/options.hpp"
#include "sepia/http/url.hpp"
#include "sepia/util/domain_set.hpp"

#include "keys/pattern_list.hpp"

namespace sepia::cache {

// Const methods are thread-safe.
class MirrorTable {
 public:
  struct Match {
    // The shared key, without a query. Empty if the file must not be shared.
    std::string key;
    bool is_index = false;
    bool by_domain = false;
    const std::vector<std::string>* drop_parameters = nullptr;
  };

  // `name` takes the place of the rule's prefixes in shared keys. Throws Error for a bad pattern.
  void add(const MirrorRule& rule, std::string name);

  // Null if no mirror rule applies. `rule` is the cache rule that matches the URL, if any.
  std::optional<Match> match(const http::Url& url, const UrlRule* rule) const;

  // How the shared keys start that may answer a URL below `prefix`, or on a host that matches the
  // DomainSet pattern.
  std::vector<std::string> key_prefixes_under(const http::Url& prefix) const;
  std::vector<std::string> key_prefixes_on_host(std::string_view pattern) const;

 private:
  struct Group {
    std::string name;
    MirrorRule rule;
    PatternList indexes;
    PatternList paths;
    DomainSet domains;

    std::string key_prefix(bool secure) const;
    bool has_host_of(const http::Url& url) const;
    // `prefix_size` is how much of the URL's text is the mirror's prefix.
    std::optional<Match> match(const http::Url& url, std::size_t prefix_size,
                               const UrlRule* url_rule) const;
  };
  struct Prefix {
    http::Url url;
    const Group* group;
  };

  std::deque<Group> groups_;  // A deque keeps the pointers below valid.
  std::vector<const Group*> groups_with_domains_;
  std::map<std::string, Prefix, std::less<>> prefixes_;  // By the URL's text.
};

}  // namespace sepia::cache

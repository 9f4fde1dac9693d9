#pragma once

// The proxy's configuration in the form that requests use.

#include <memory>
#include <string>

#include "sepia/acl/access_policy.hpp"
#include "sepia/auth/users.hpp"
#include "sepia/cache/url_rules.hpp"
#include "sepia/proxy/options.hpp"
#include "sepia/tls/issuer.hpp"
#include "sepia/upstream/routes.hpp"

namespace sepia::proxy {

// Who may use the proxy, and for what. Its lists can take hundreds of megabytes, so a request never
// keeps it: each check uses the one that is current. Immutable.
struct AccessControl {
  // Reads the files that the options name. Throws Error.
  explicit AccessControl(const Options& options);

  acl::AccessPolicy policy;
  std::shared_ptr<const auth::Users> users;  // Null without authentication.
};

// The rest of the options, with their rules compiled and their files loaded. It is immutable: a
// reload makes a new snapshot, and a request keeps the one that it began with.
struct ConfigSnapshot {
  // Reads the files that the options name. Throws Error.
  ConfigSnapshot(const Options& given, std::string_view default_name);

  // This proxy's element of the Via field, for a message received in HTTP/1.`minor`.
  std::string_view via(unsigned minor) const { return via_elements.at(minor == 0 ? 0 : 1); }

  Options options;  // Without the access rules.
  cache::UrlRules urls;
  upstream::Routes routes;
  std::string pac_script;  // Empty for a generated one.
  DomainSet intercepted;
  std::unique_ptr<tls::Issuer> issuer;  // Null if no host is intercepted.
  std::string name;
  std::array<std::string, 2> via_elements;
};

}  // namespace sepia::proxy

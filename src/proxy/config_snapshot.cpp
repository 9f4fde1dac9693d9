// Compiles the rules, and loads the users, the PAC file and the CA.

#include "config_snapshot.hpp"

#include <fmt/format.h>

#include "sepia/util/file.hpp"

namespace sepia::proxy {

AccessControl::AccessControl(const Options& options)
    : policy(options.access),
      users(options.auth.htpasswd.empty() ? nullptr : auth::Users::load(options.auth.htpasswd)) {}

ConfigSnapshot::ConfigSnapshot(const Options& given, std::string_view default_name)
    : options(given),
      urls(options.url_rules, options.mirrors, options.keys),
      routes(options.upstream),
      pac_script(options.pac.file.empty() ? "" : read_text_file(options.pac.file)),
      name(options.name.empty() ? default_name : options.name),
      via_elements{fmt::format("1.0 {} (Sepia)", name), fmt::format("1.1 {} (Sepia)", name)} {
  options.access.rules.clear();
  if (options.tls.intercept.empty()) return;
  for (const std::string& domain : options.tls.intercept) intercepted.add(domain);
  // Clients check certificates against the real time, so the injected clock is not used here.
  const Clock& clock = system_clock();
  issuer = std::make_unique<tls::Issuer>(tls::Authority(options.tls.ca_dir, clock.now()), clock);
}

}  // namespace sepia::proxy

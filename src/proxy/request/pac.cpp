// Writes the JavaScript of the proxy auto-configuration (PAC) script.

#include "request/pac.hpp"

#include <fmt/format.h>

#include "sepia/util/domain_set.hpp"
#include "sepia/util/text.hpp"

namespace sepia::proxy {
namespace {

// Escapes text for use inside a JavaScript string literal.
std::string escape_script(std::string_view text) {
  constexpr std::string_view kPlain = ".-_:[]";
  std::string escaped;
  for (const char c : text) {
    if (is_alpha(c) || is_digit(c) || kPlain.find(c) != std::string_view::npos) {
      escaped += c;
    } else {
      escaped += fmt::format("\\x{:02x}", static_cast<unsigned char>(c));
    }
  }
  return escaped;
}

std::string direct_rule(std::string_view domain) {
  const auto pattern = DomainSet::Pattern::parse(domain);
  const std::string name = escape_script(pattern.name);
  const std::string below =
      pattern.subdomains ? fmt::format(" || dnsDomainIs(host, \".{}\")", name) : "";
  return fmt::format("  if (host == \"{}\"{}) return \"DIRECT\";\n", name, below);
}

}  // namespace

std::string make_pac(std::string_view proxy_host_and_port,
                     std::span<const std::string> direct_domains) {
  // The script avoids isPlainHostName(), which some engines also find true for IPv6 addresses.
  std::string script = R"(function FindProxyForURL(url, host) {
  host = host.toLowerCase().replace(/^\[|\]$|\.$/g, "");
  if (!/[.:]/.test(host)) return "DIRECT";
  if (/\.localhost$|^127(\.\d+){3}$|^::1$/.test(host)) return "DIRECT";
)";
  for (const std::string& domain : direct_domains) script += direct_rule(domain);
  return script + fmt::format("  return \"PROXY {}\";\n}}\n", escape_script(proxy_host_and_port));
}

}  // namespace sepia::proxy

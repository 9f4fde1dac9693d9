// Defines `sepia ca create`, which writes a new CA and prints how to install it on clients.

#include "ca_command.hpp"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <fmt/format.h>

#include "sepia/tls/authority.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/text.hpp"

namespace sepia::cli {
namespace {

constexpr std::uint64_t kMaxCaDays = 36'500;

constexpr std::string_view kCaAdvice = R"(Created {certificate} and {key}.
SHA-256 fingerprint: {fingerprint}

Whoever has the key can pose as {reach} to machines that trust this CA.
Keep it here, and let only the user that Sepia runs as read it.

In Sepia's settings, set tls.ca_dir to {directory}, and list hosts in tls.intercept.

Copy ca.crt, and never the key, to the machines that you manage, and trust it there:
  Debian, Ubuntu   cp ca.crt /usr/local/share/ca-certificates/sepia.crt && update-ca-certificates
  Fedora, RHEL     cp ca.crt /etc/pki/ca-trust/source/anchors/sepia.crt && update-ca-trust
  Windows          certutil -addstore Root ca.crt
  macOS            security add-trusted-cert -d -k /Library/Keychains/System.keychain ca.crt
  Chromium, Linux  certutil -d sql:$HOME/.pki/nssdb -A -t C,, -n Sepia -i ca.crt
  Firefox          the Certificates.Install policy
  Node.js, npm     NODE_EXTRA_CA_CERTS=/path/to/ca.crt
)";

std::chrono::days parse_ca_days(const std::string& text) {
  const auto days = parse_unsigned(text);
  if (!days || *days == 0 || *days > kMaxCaDays) {
    throw Error("--days: expected a number from 1 to {}, not \"{}\"", kMaxCaDays, printable(text));
  }
  return std::chrono::days(*days);
}

void create_ca(const std::string& given_directory, const tls::AuthorityPlan& plan) {
  if (given_directory.empty()) throw Error("--dir: expected a directory");
  const std::filesystem::path directory = std::filesystem::absolute(given_directory);
  const std::string fingerprint = tls::create_authority(directory, plan, system_clock().now());
  fmt::print(
      kCaAdvice, fmt::arg("directory", directory.native()),
      fmt::arg("certificate", (directory / tls::kCertificateFile).native()),
      fmt::arg("key", (directory / tls::kKeyFile).native()), fmt::arg("fingerprint", fingerprint),
      fmt::arg("reach", plan.domains.empty() ? "any site (--domain would limit that)"
                                             : fmt::format("{}", fmt::join(plan.domains, ", "))));
}

}  // namespace

void add_ca_command(CLI::App& app) {
  CLI::App& ca = *app.add_subcommand("ca", "Manage the CA for HTTPS caching");
  ca.require_subcommand(1);
  CLI::App& command = *ca.add_subcommand("create", "Write a new CA's certificate and key");
  const auto option = [&](const char* name, const char* placeholder, const char* help) {
    return command.add_option(name)->description(help)->type_name(placeholder);
  };
  const CLI::Option* directory = option("--dir", "DIR", "Where ca.crt and ca.key go")->required();
  const CLI::Option* domains =
      option("--domain", "DOMAIN", "Limit the CA to this domain and all below it; may be repeated")
          ->take_all();
  const CLI::Option* name = option("--name", "TEXT", "Its name in trust stores (Sepia CA)");
  const CLI::Option* days = option("--days", "N", "How long it is valid (3650)");
  command.callback([=] {
    tls::AuthorityPlan plan{.domains = domains->results()};
    if (name->count() > 0) plan.name = name->results().back();
    if (days->count() > 0) plan.lifetime = parse_ca_days(days->results().back());
    create_ca(directory->results().back(), plan);
  });
}

}  // namespace sepia::cli

// The checks that involve several settings or a file that a setting names, section by section.

#include "complete.hpp"

#include "sepia/auth/users.hpp"
#include "sepia/config/memory_plan.hpp"
#include "sepia/eviction/policy.hpp"
#include "sepia/eviction/subjects.hpp"
#include "sepia/tls/authority.hpp"
#include "sepia/tls/connector.hpp"
#include "sepia/util/domain_set.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/file.hpp"
#include "sepia/util/text.hpp"

#include "types.hpp"

namespace sepia::config {
namespace {

// Runs `read`, and prefixes any Error with the place of the setting that names the file.
void read_named_file(const Value& name, const std::function<void()>& read) {
  try {
    read();
  } catch (const Error& error) {
    name.fail(error.what());
  }
}

const Value& member_of(const Value& rule, std::string_view name) {
  return *std::ranges::find(rule.items, fmt::format("{}.{}", rule.key, name), &Value::key);
}

// Whether a listener on `wide` also takes the connections for `other`. [::] takes those over IPv4
// too, if it is `dual_stack`.
bool covers(const Endpoint& wide, const Endpoint& other, bool dual_stack) {
  if (wide.port == 0 || wide.port != other.port) return false;
  if (wide.address.masked(0) != wide.address) return wide.address == other.address;
  return wide.address.is_v4() == other.address.is_v4() || (!wide.address.is_v4() && dual_stack);
}

void check_listeners(const Settings& settings, const Given& given) {
  const std::vector<Endpoint>& listen = settings.proxy.listen;
  for (const Endpoint& endpoint : listen) {
    // The proxy makes [::] IPv6-only if it has an IPv4 listener on the same port.
    bool dual_stack = true;
    for (const Endpoint& other : listen) {
      if (other.address.is_v4() && other.port == endpoint.port) dual_stack = false;
      if (&other == &endpoint || !covers(endpoint, other, false)) continue;
      given.at("proxy.listen")
          .fail(other == endpoint ? endpoint.to_string() + " is listed twice"
                                  : endpoint.to_string() + " includes " + other.to_string());
    }
    const std::optional<Endpoint>& admin = settings.admin.listen;
    if (admin && (covers(endpoint, *admin, dual_stack) || covers(*admin, endpoint, true))) {
      given.at(given.contains("admin.listen") ? "admin.listen" : "proxy.listen")
          .fail(fmt::format(
              "proxy.listen and admin.listen are both {}; expected different ports",
              endpoint == admin ? endpoint.to_string() : fmt::format("on port {}", endpoint.port)));
    }
  }
}

void complete_admin(Settings& settings, const Given& given) {
  admin::Options& admin = settings.admin;
  if (!settings.token_file.empty()) {
    const Value& name = given.at("admin.token_file");
    if (!admin.token.empty()) name.fail("expected this or admin.token, not both");
    Value content = name;
    content.kind = Value::Kind::string;
    content.typed.reset();
    read_named_file(name, [&] { content.text = trim(read_text_file(settings.token_file)); });
    if (content.text.empty()) name.expected("a file that holds a token");
    admin.token = types::token().read(content);
  }
  if (admin.listen && !admin.listen->address.is_loopback() && admin.token.empty()) {
    given.at("admin.listen")
        .expected("a loopback address, since neither admin.token nor admin.token_file is set");
  }
}

void complete_eviction(Settings& settings, const Given& given) {
  eviction::Options& options = settings.cache.eviction;
  settings.cache.store.bounds = options.bounds;
  if (const auto& file = settings.subjects_file; !file.empty()) {
    read_named_file(given.at("eviction.subjects_file"), [&] {
      options.subjects = std::make_shared<const eviction::SubjectTable>(
          eviction::SubjectTable::parse(read_text_file(file), printable(file.native())));
    });
  }
  try {
    eviction::make_policy(options, kMiB);
  } catch (const Error& error) {
    // The message is "OPTION: problem".
    const std::string_view message = error.what();
    const std::size_t colon = message.find(':');
    const auto culprit = given.find(fmt::format("eviction.{}", message.substr(0, colon)));
    if (culprit == given.end()) throw;
    culprit->second.fail(trim(message.substr(colon + 1)));
  }
}

void check_access_rules(const proxy::Options& proxy, const Given& given) {
  if (proxy.access.rules.empty()) return;
  const std::vector<Value> values = given.at("access.rules").as_list();
  for (std::size_t i = 0; i < values.size(); ++i) {
    const acl::AccessRule& rule = proxy.access.rules[i];
    if (!rule.users.empty() && proxy.auth.htpasswd.empty()) {
      member_of(values[i], "users").fail("a rule on users needs logins; set auth.htpasswd");
    }
    if (!rule.domains_file.empty()) {
      read_named_file(member_of(values[i], "domains_file"),
                      [&] { DomainSet().add_file(rule.domains_file); });
    }
  }
}

void check_pac(const proxy::PacOptions& pac, const Given& given) {
  if (pac.file.empty()) return;
  const Value& name = given.at("pac.file");
  if (!pac.address.empty() || !pac.direct.empty()) {
    name.fail("the file is served as it is, so pac.address and pac.direct must not be set");
  }
  read_named_file(name, [&] { read_text_file(pac.file); });
}

void check_tls(const proxy::Options& proxy, const Given& given) {
  if (const auto& file = proxy.upstream.ca_file; !file.empty()) {
    read_named_file(given.at("tls.upstream_ca_file"), [&] { const tls::Connector trial(file); });
  }
  std::optional<tls::Authority> authority;
  if (!proxy.tls.ca_dir.empty()) {
    read_named_file(given.at("tls.ca_dir"),
                    [&] { authority.emplace(proxy.tls.ca_dir, system_clock().now()); });
  }
  for (const std::string& domain : proxy.tls.intercept) {
    const Value& list = given.at("tls.intercept");
    if (!authority) list.fail("this needs a CA; run `sepia ca create`, and set tls.ca_dir");
    if (!authority->covers(DomainSet::Pattern::parse(domain).name)) {
      list.fail(fmt::format("the CA's name constraints do not allow {}", domain));
    }
  }
}

void check_memory(const Settings& settings, const Given& given) {
  constexpr std::uint64_t kLeastForTheRest = 64 * kMiB;
  const std::uint64_t set = memory_set_by_site(settings);
  if (settings.memory_limit && *settings.memory_limit < set + kLeastForTheRest) {
    given.at("limits.memory")
        .expected(fmt::format(
            "at least {}, since cache.memory_size and cache.fill_memory as set take {} of it",
            format_size(set + kLeastForTheRest), format_size(set)));
  }
}

void check_other_files(const Settings& settings, const Given& given) {
  if (const auto& file = settings.proxy.auth.htpasswd; !file.empty()) {
    read_named_file(given.at("auth.htpasswd"), [&] { auth::Users::load(file); });
  }
  if (given.contains("dns.hosts_file") && !settings.dns.hosts_file.empty()) {
    read_named_file(given.at("dns.hosts_file"), [&] { read_text_file(settings.dns.hosts_file); });
  }
}

}  // namespace

void complete(Settings& settings, const Given& given) {
  check_listeners(settings, given);
  complete_admin(settings, given);
  complete_eviction(settings, given);
  if (settings.proxy.prefetch.enabled && !settings.cache.analyse_pages) {
    given.at("prefetch.enabled").fail("prefetch needs page analysis; set analysis.enabled");
  }
  check_access_rules(settings.proxy, given);
  check_pac(settings.proxy.pac, given);
  check_tls(settings.proxy, given);
  check_other_files(settings, given);
  for (const auto& [key, value] : given) settings.origins[key] = value.origin;
  check_memory(settings, given);
}

}  // namespace sepia::config

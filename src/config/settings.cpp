// The list of all settings: each one's key, field and type, and whether a reload applies it. To add
// a setting, add one entry here, one in config/sepia.toml and one in
// docs/reference/configuration.md.

#include "sepia/eviction/policy.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/toml_string.hpp"

#include "cache_rules.hpp"
#include "table.hpp"

namespace sepia::config {
namespace {

using namespace types;

bool is_one_line(std::string_view given) {
  return std::ranges::none_of(
      given, [](char c) { return static_cast<unsigned char>(c) < ' ' || c == '\x7f'; });
}

// The name has to be a valid token both in Via and in Cache-Status.
bool is_proxy_name(std::string_view name) {
  return name.size() <= 255 && std::ranges::all_of(name, [](char c) {
           return is_alpha(c) || is_digit(c) || c == '.' || c == '-' || c == '_';
         });
}

bool is_realm(std::string_view realm) {
  return !realm.empty() && realm.size() <= 255 && std::ranges::all_of(realm, [](char c) {
    return c >= ' ' && c <= '~' && c != '"' && c != '\\';
  });
}

bool is_user_name(std::string_view name) {
  return !name.empty() && is_one_line(name) && name.find(':') == std::string_view::npos;
}

// The type of one rule: a TOML table with the keys of table_of(Rule&). The first key is required.
template <typename Rule>
Type<Rule> rule_type() {
  const auto read = [](const Value& value) {
    if (value.kind != Value::Kind::table) {
      value.expected(fmt::format("a table, as under [[{}]]", value.key));
    }
    Rule rule;
    const Table table = table_of(rule);
    for (const Value& member : value.items) table.set(member);
    const std::string& required = table.settings().front().key;
    if (std::ranges::find(value.items, required, &Value::key) == value.items.end()) {
      value.fail(fmt::format("the rule has no {}", required.substr(value.key.size() + 1)));
    }
    return rule;
  };
  const auto write = [](Rule rule) {
    std::vector<std::string> members;
    const Table table = table_of(rule);
    for (const Setting& setting : table.settings()) {
      const std::string shown = setting.show();
      if (!members.empty() && (shown == "[]" || shown == toml_string(""))) continue;
      if (shown == "false" && !setting.listed_if_false) continue;
      members.push_back(setting.key.substr(setting.key.rfind('.') + 1) + " = " + shown);
    }
    return fmt::format("{{ {} }}", fmt::join(members, ", "));
  };
  return {"rule", read, write};
}

// A list of rules, which `check` then examines as a whole.
template <typename Rule>
Type<std::vector<Rule>> checked_rules(void (*check)(const std::vector<Rule>&, const Value&)) {
  Type<std::vector<Rule>> type = list_of(rule_type<Rule>());
  type.read = [check, read = type.read](const Value& value) {
    std::vector<Rule> rules = read(value);
    check(rules, value);
    return rules;
  };
  return type;
}

void add_proxy(Table& table, proxy::Options& proxy) {
  table.add("proxy.listen", proxy.listen, not_empty(list_of(listener())));
  table.add("proxy.threads", proxy.threads, integer(0, 1024));
  table.add_live("proxy.name", proxy.name,
                 text("a name of letters, digits, dots, hyphens and underscores", is_proxy_name));
  table.add_live("proxy.forwarded_for", proxy.forwarded_for, boolean());
  table.add_live("proxy.proxy_protocol_from", proxy.proxy_protocol_from, networks());
}

void add_admin(Table& table, Settings& settings) {
  table.add("admin.listen", settings.admin.listen, or_word(listener(), "none"));
  table.add_live("admin.token", settings.admin.token, token());
  table.add_live("admin.token_file", settings.token_file, path());
}

void add_cache(Table& table, cache::Options& cache, proxy::Options& proxy) {
  table.add("cache.dir", cache.store.directory, path());
  table.add("cache.size", cache.store.disk_budget, size(kKiB));
  table.add("cache.memory_size", cache.store.memory_budget, size());
  table.add("cache.max_object_size", cache.max_object_size, or_word(size(), "auto"));
  table.add("cache.fill_memory", cache.fill_memory, size(kMiB));
  table.add_live("cache.stale_on_error", proxy.stale_on_error, duration());
  table.add_live("cache.range_fill_size", proxy.range_fill_size, size());
  table.add_live("cache.finish_abandoned", proxy.finish_abandoned, size());
  table.add_live("cache.signed_links", proxy.keys.signed_links, boolean());
  table.add_live("cache.profiles", proxy.keys.profiles, list_of(profile_name()));
  table.add_live("cache.rules", proxy.url_rules, checked_rules(check_url_rules));
  table.add_live("cache.mirrors", proxy.mirrors, checked_rules(check_mirror_rules));
}

void add_eviction(Table& table, Settings& settings) {
  eviction::Options& options = settings.cache.eviction;
  const Type<std::string> policy = one_of(eviction::policy_names());
  table.add("eviction.policy", options.policy, policy);
  table.add("eviction.objective", options.objective,
            enumeration<eviction::Objective>({"hits", "balanced", "bytes"}));
  table.add("eviction.partitioned", options.partitioned, boolean());
  table.add("eviction.bounds", options.bounds, list_of(size(1)));
  table.add("eviction.shares", options.shares, list_of(weight()));
  table.add("eviction.partition_policies", options.partition_policies, list_of(policy));
  table.add("eviction.terms", options.use_terms, boolean());
  table.add("eviction.links", options.use_links, boolean());
  table.add("eviction.embedding", options.use_embedding, boolean());
  table.add("eviction.exact", options.exact, boolean());
  table.add("eviction.history", options.history, integer(1, 1'000'000));
  table.add("eviction.subjects_file", settings.subjects_file, path());
}

void add_analysis(Table& table, cache::Options& cache) {
  semantics::Options& options = cache.analysis;
  table.add("analysis.enabled", cache.analyse_pages, boolean());
  table.add("analysis.max_page_size", options.max_page_size, size(kKiB, 64 * kMiB));
  table.add("analysis.time_limit", options.time_limit, duration(Duration{1}));
  table.add("analysis.memory_limit", options.memory_limit, size(32 * kMiB));
  table.add("analysis.queue_length", options.queue_length, integer(1, 100'000));
}

void add_prefetch(Table& table, proxy::PrefetchOptions& prefetch) {
  table.add_live("prefetch.enabled", prefetch.enabled, boolean());
  table.add_live("prefetch.page_objects", prefetch.page_objects,
                 integer(1, semantics::kMaxEmbedded));
  table.add_live("prefetch.page_size", prefetch.page_size, size(1, kGiB));
  table.add_live("prefetch.object_size", prefetch.object_size, size(1, kGiB));
  table.add_live("prefetch.host_size", prefetch.host_size, size(1));
  table.add_live("prefetch.fetches", prefetch.fetches, integer(1, 4096));
  table.add_live("prefetch.fetches_per_host", prefetch.fetches_per_host, integer(1, 256));
}

void add_access(Table& table, acl::Options& access) {
  table.add_live("access.allow", access.allow, networks());
  table.add_live("access.safe_ports", access.safe_ports, list_of(port_range()));
  table.add_live("access.connect_ports", access.connect_ports, list_of(port_range()));
  table.add_live("access.contact", access.contact, text("one line of text", is_one_line));
  table.add_live("access.rules", access.rules, list_of(rule_type<acl::AccessRule>()));
}

void add_auth(Table& table, proxy::AuthOptions& auth) {
  table.add_live("auth.htpasswd", auth.htpasswd, path());
  table.add_live("auth.realm", auth.realm,
                 text("1 to 255 printable ASCII characters, with no quote or backslash", is_realm));
  table.add_live("auth.exempt", auth.exempt, networks());
}

void add_pac(Table& table, proxy::PacOptions& pac) {
  table.add_live("pac.file", pac.file, path());
  table.add_live("pac.address", pac.address, host_and_port());
  table.add_live("pac.direct", pac.direct, list_of(domain()));
}

void add_tls(Table& table, proxy::Options& proxy) {
  table.add_live("tls.ca_dir", proxy.tls.ca_dir, path());
  table.add_live("tls.intercept", proxy.tls.intercept, list_of(domain()));
  table.add_live("tls.upstream_ca_file", proxy.upstream.ca_file, path());
}

// upstream.bypass is one list, which fills two options: its domains and its networks.
void add_bypass(Table& table, upstream::Options& options) {
  Setting& bypass = table.add_live("upstream.bypass", options.bypass_domains, list_of(domain()));
  bypass.type = "list of domains and networks";
  bypass.set = [&options](const Value& value) {
    Value names{.kind = Value::Kind::list};
    Value numbers = names;
    for (const Value& item : value.as_list()) {
      const bool network = item.text == "private" || IpAddress::parse(split(item.text, '/')[0]);
      (network ? numbers : names).items.push_back(item);
    }
    options.bypass_domains = list_of(domain()).read(names);
    options.bypass_networks = networks().read(numbers);
  };
  bypass.show = [&options] {
    std::vector<std::string> all = options.bypass_domains;
    for (const Network& network : options.bypass_networks) all.push_back(network.to_string());
    return list_of(domain()).write(all);
  };
}

void add_upstream(Table& table, upstream::Options& options) {
  table.add_live("upstream.parent", options.parent, parent());
  add_bypass(table, options);
  table.add_live("upstream.source_address", options.source_addresses, list_of(address()));
  table.add_live("upstream.max_idle", options.max_idle, integer(0));
  table.add_live("upstream.max_idle_per_host", options.max_idle_per_host, integer(0));
}

void add_dns(Table& table, dns::Options& dns) {
  table.add("dns.servers", dns.servers, list_of(name_server()));
  table.add("dns.hosts_file", dns.hosts_file, path());
  table.add("dns.max_ttl", dns.max_ttl, duration());
  table.add("dns.negative_ttl", dns.negative_ttl, duration());
}

void add_limits(Table& table, Settings& settings) {
  proxy::Limits& limits = settings.proxy.limits;
  table.add("limits.memory", settings.memory_limit, or_word(size(128 * kMiB), "auto"));
  table.add_live("limits.header_size", limits.header_size, size(kKiB, kMiB));
  table.add_live("limits.url_length", limits.url_length, size(64, kMiB));
  table.add_live("limits.ranges", limits.ranges, integer(1, 10'000));
  table.add("limits.variants", settings.cache.max_variants, integer(1, 64));
  table.add_live("limits.connections", limits.connections, integer(1));
  table.add_live("limits.connections_per_client", limits.connections_per_client, integer(1));
  table.add_live("limits.background_fetches", limits.background_fetches, integer(0));
}

void add_timeouts(Table& table, Settings& settings) {
  proxy::Timeouts& timeouts = settings.proxy.timeouts;
  const Type<Duration> timeout = duration(Duration{1});
  table.add_live("timeouts.client_idle", timeouts.client_idle, timeout);
  table.add_live("timeouts.request_head", timeouts.request_head, timeout);
  table.add_live("timeouts.client", timeouts.client, timeout);
  table.add_live("timeouts.origin", timeouts.origin, timeout);
  table.add_live("timeouts.tunnel_idle", timeouts.tunnel_idle, timeout);
  table.add_live("timeouts.half_closed", timeouts.half_closed, timeout);
  table.add_live("timeouts.collapse", timeouts.collapse, duration());
  table.add_live("timeouts.shutdown", timeouts.shutdown, duration());
  table.add_live("timeouts.connect", settings.proxy.upstream.connect_timeout, timeout);
  table.add_live("timeouts.origin_idle", settings.proxy.upstream.idle_timeout, timeout);
  table.add("timeouts.dns", settings.dns.timeout, timeout);
  table.add("timeouts.disk", settings.cache.disk_timeout, timeout);
}

void add_log(Table& table, Settings& settings) {
  telemetry::AccessLogOptions& options = settings.access_log;
  table.add_live("log.access", options.path, log_destination());
  table.add_live("log.format", options.format,
                 enumeration<telemetry::LogFormat>({"squid", "common", "combined", "json"}));
  table.add_live("log.strip_query", options.strip_query, boolean());
  table.add_live("log.ipv4_prefix", options.ipv4_prefix, integer(0, 32));
  table.add_live("log.ipv6_prefix", options.ipv6_prefix, integer(0, 128));
  table.add_live("log.level", settings.log_level,
                 enumeration<log::Level>({"debug", "info", "warning", "error"}));
}

}  // namespace

Table table_of(Settings& settings) {
  Table table;
  add_proxy(table, settings.proxy);
  add_admin(table, settings);
  add_cache(table, settings.cache, settings.proxy);
  add_eviction(table, settings);
  add_analysis(table, settings.cache);
  add_prefetch(table, settings.proxy.prefetch);
  add_access(table, settings.proxy.access);
  add_auth(table, settings.proxy.auth);
  add_pac(table, settings.proxy.pac);
  add_tls(table, settings.proxy);
  add_upstream(table, settings.proxy.upstream);
  add_dns(table, settings.dns);
  add_limits(table, settings);
  add_timeouts(table, settings);
  add_log(table, settings);
  return table;
}

Table table_of(cache::UrlRule& rule) {
  Table table;
  table.add("cache.rules.pattern", rule.pattern, regex());
  table.add("cache.rules.store", rule.store, boolean());
  table.add("cache.rules.min", rule.heuristic.min, duration());
  table.add("cache.rules.percent", rule.heuristic.share, percent());
  table.add("cache.rules.max", rule.heuristic.max, duration());
  table.add("cache.rules.immutable", rule.immutable, boolean()).listed_if_false = false;
  table.add("cache.rules.index", rule.index, boolean()).listed_if_false = false;
  table.add("cache.rules.signature", rule.signature, list_of(parameter_name()));
  return table;
}

Table table_of(cache::MirrorRule& rule) {
  Table table;
  table.add("cache.mirrors.name", rule.name, mirror_name());
  table.add("cache.mirrors.prefixes", rule.prefixes, list_of(mirror_prefix()));
  table.add("cache.mirrors.domains", rule.domains, list_of(mirror_domain()));
  table.add("cache.mirrors.paths", rule.paths, list_of(regex()));
  table.add("cache.mirrors.indexes", rule.indexes, list_of(regex()));
  table.add("cache.mirrors.drop_parameters", rule.drop_parameters, list_of(parameter_name()));
  table.add("cache.mirrors.public", rule.is_public, boolean());
  return table;
}

Table table_of(cache::Profile& profile) {
  const Type<std::string> line = text("one line of text", is_one_line);
  Table table;
  table.add("profile.description", profile.description, line);
  table.add("profile.aliases", profile.aliases, list_of(line));
  table.add("profile.tried_with", profile.tried_with, line);
  table.add("profile.decrypt", profile.decrypt, list_of(domain()));
  table.add("profile.never_decrypt", profile.never_decrypt, list_of(domain()));
  table.add("cache.rules", profile.rules, checked_rules(check_url_rules));
  table.add("cache.mirrors", profile.mirrors, checked_rules(check_mirror_rules));
  return table;
}

// An empty condition is refused, because it looks as if it matched nothing but would match every
// request.
Table table_of(acl::AccessRule& rule) {
  Table table;
  table.add("access.rules.action", rule.allow, enumeration<bool>({"deny", "allow"}));
  table.add("access.rules.clients", rule.clients, not_empty(networks()));
  table.add("access.rules.users", rule.users,
            not_empty(list_of(text("a user's name", is_user_name))));
  table.add("access.rules.domains", rule.domains, not_empty(list_of(domain())));
  table.add("access.rules.domains_file", rule.domains_file, not_empty(path()));
  table.add("access.rules.networks", rule.networks, not_empty(networks()));
  table.add("access.rules.ports", rule.ports, not_empty(list_of(port_range())));
  table.add("access.rules.methods", rule.methods, not_empty(list_of(method())));
  return table;
}

}  // namespace sepia::config

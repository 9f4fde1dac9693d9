// Defines `sepia stats`, `explain`, `purge` and `health`. Each finds the admin listener in the
// settings, sends it one request and prints the answer.

#include "admin_commands.hpp"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "sepia/admin/client.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/text.hpp"

#include "admin_output.hpp"
#include "serve_flags.hpp"

namespace sepia::cli {
namespace {

struct ClientArguments {
  config::Sources sources;
  bool json = false;
};

bool gives_token(const config::Sources& sources) {
  constexpr std::string_view kVariable = "SEPIA_ADMIN_TOKEN=";
  return std::ranges::count(sources.overrides, "admin.token", &config::Override::key) > 0 ||
         std::ranges::any_of(sources.environment, [&](const std::string& entry) {
           return entry.starts_with(kVariable) && entry != kVariable;
         });
}

// Loads the admin listener's address and token. The command may run as a user who has no home
// directory and cannot read the proxy's files. So the settings that only the proxy needs are
// overridden, and so is admin.token_file if the token is given directly.
admin::Options find_listener(config::Sources sources) {
  if (gives_token(sources)) sources.overrides.push_back({"admin.token_file", "\"\""});
  sources.overrides.insert(sources.overrides.end(), {{"cache.dir", "/"},
                                                     {"proxy.listen", "127.0.0.1:0"},
                                                     {"access.rules", "[]"},
                                                     {"auth.htpasswd", "\"\""},
                                                     {"dns.hosts_file", "\"\""},
                                                     {"eviction.subjects_file", "\"\""},
                                                     {"pac.file", "\"\""},
                                                     {"tls.ca_dir", "\"\""},
                                                     {"tls.intercept", "[]"},
                                                     {"tls.upstream_ca_file", "\"\""}});
  return config::load(sources).admin;
}

// Makes the call and prints the answer: unchanged with --json, otherwise formatted by `as_text`.
void print_answer(const ClientArguments& arguments, const admin::Call& call,
                  std::string (*as_text)(std::string_view)) {
  const admin::Options listener = find_listener(arguments.sources);
  const admin::Answer answer = admin::ask(listener, call);
  const std::string address = admin::reachable_at(*listener.listen).to_string();
  if (answer.status == 401) {
    throw Error("{} {}; set SEPIA_ADMIN_TOKEN, or name the proxy's settings with --config", address,
                listener.token.empty() ? "needs a token" : "refused the token");
  }
  if (const auto message = api_error(answer.body)) throw Error("{}", *message);
  if (answer.status != 200 || !is_json_object(answer.body)) {
    throw Error("{} is not Sepia's admin listener: it answered with status {} and no API result",
                address, answer.status);
  }
  fmt::print("{}", arguments.json ? answer.body : as_text(answer.body));
}

void check_health(config::Sources sources) {
  // /healthz needs no token, but settings with a non-loopback listener are invalid without one.
  sources.overrides.push_back({"admin.token", "unused"});
  const admin::Options listener{.listen = find_listener(std::move(sources)).listen};
  const admin::Answer answer =
      admin::ask(listener, {.path = "/healthz", .timeout = std::chrono::seconds(5)});
  const auto lines = split(trim(answer.body), '\n');
  if (answer.status != 200) {
    throw Error("not healthy: {} answered with status {}: {}",
                admin::reachable_at(*listener.listen).to_string(), answer.status,
                printable(lines.front().substr(0, 80)));
  }
  for (const std::string_view line : lines) fmt::print("{}\n", printable(line));
}

// Adds a subcommand that has only those flags of `sepia serve` that locate the admin listener.
CLI::App& add_client_command(CLI::App& app, const char* name, const char* help,
                             config::Sources& sources) {
  CLI::App& command = *app.add_subcommand(name, help);
  add_serve_flags(command, sources);
  for (CLI::Option* option : command.get_options()) {
    const std::string flag = option->get_name();
    if (flag == "--admin-listen") {
      option->description("Where the proxy's admin listener is");
    } else if (flag != "--help" && flag != "--config" && flag != "--set") {
      command.remove_option(option);
    }
  }
  return command;
}

CLI::App& add_api_command(CLI::App& app, const char* name, const char* help,
                          ClientArguments& arguments) {
  CLI::App& command = add_client_command(app, name, help, arguments.sources);
  command.add_flag_callback(
      "--json", [&arguments] { arguments.json = true; }, "Print the API's JSON");
  return command;
}

CLI::Option* add_text_option(CLI::App& command, const char* name, const char* placeholder,
                             const char* help) {
  return command.add_option(name)->description(help)->type_name(placeholder);
}

void add_stats_command(CLI::App& app) {
  const auto arguments = std::make_shared<ClientArguments>();
  add_api_command(app, "stats", "Show what the running proxy saves and stores", *arguments)
      .callback([arguments] { print_answer(*arguments, {.path = "/api/v1/stats"}, stats_text); });
}

void add_explain_command(CLI::App& app) {
  const auto arguments = std::make_shared<ClientArguments>();
  CLI::App& command = add_api_command(
      app, "explain", "Say whether a URL is stored, or why not, and what it is worth", *arguments);
  const CLI::Option* url = add_text_option(command, "url", "URL", "The URL to look up")->required();
  command.callback([arguments, url] {
    print_answer(*arguments,
                 {.path = "/api/v1/explain", .parameter = "url", .value = url->results().back()},
                 explanation_text);
  });
}

void add_purge_command(CLI::App& app) {
  const auto arguments = std::make_shared<ClientArguments>();
  CLI::App& command = add_api_command(app, "purge", "Remove objects from the cache", *arguments);
  const std::array<const CLI::Option*, 3> scopes{
      add_text_option(command, "url", "URL", "One URL, with all its variants"),
      add_text_option(command, "--prefix", "URL", "Every URL that starts so"),
      add_text_option(command, "--host", "HOST",
                      "Every URL of a host; .example.org takes its subdomains too"),
  };
  command.callback([arguments, scopes] {
    const auto is_given = [](const CLI::Option* option) { return option->count() > 0; };
    if (std::ranges::count_if(scopes, is_given) != 1) {
      throw Error("purge takes exactly one of a URL, --prefix and --host");
    }
    const CLI::Option& scope = **std::ranges::find_if(scopes, is_given);
    print_answer(*arguments,
                 {.method = "POST",
                  .path = "/api/v1/purge",
                  .parameter = scope.get_single_name(),
                  .value = scope.results().back(),
                  .timeout = std::chrono::minutes(61)},
                 purge_text);
  });
}

void add_health_command(CLI::App& app) {
  const auto sources = std::make_shared<config::Sources>();
  add_client_command(app, "health", "Exit with 0 if the running proxy is healthy", *sources)
      .callback([sources] { check_health(*sources); });
}

}  // namespace

void add_admin_commands(CLI::App& app) {
  add_stats_command(app);
  add_explain_command(app);
  add_purge_command(app);
  add_health_command(app);
}

}  // namespace sepia::cli

// The table of flags that stand for settings, and the parsing of --config and --set.

#include "serve_flags.hpp"

#include <array>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <fmt/ranges.h>
#include <unistd.h>

#include "sepia/util/text.hpp"

namespace sepia::cli {
namespace {

struct ServeFlag {
  const char* name;
  const char* key;
  const char* placeholder;
  const char* help;
  bool repeats = false;  // If true, all values form a list. Otherwise the last one counts.
};

constexpr auto kServeFlags = std::to_array<ServeFlag>({
    {"--listen", "proxy.listen", "ADDR:PORT", "Where clients connect; may be repeated", true},
    {"--admin-listen", "admin.listen", "ADDR:PORT", "Where the dashboard and API listen, or none"},
    {"--cache-dir", "cache.dir", "DIR", "The cache's directory"},
    {"--cache-size", "cache.size", "SIZE", "The disk budget, such as 10GiB"},
    {"--memory-size", "cache.memory_size", "SIZE", "Memory for hot objects, such as 256MiB"},
    {"--threads", "proxy.threads", "N", "I/O threads; 0 for one on each core"},
    {"--policy", "eviction.policy", "NAME", "The eviction policy"},
    {"--access-log", "log.access", "FILE|-", "The access log; - is standard output, none is off"},
});

// Adds an option that takes one argument each time it is given, exactly as typed. With a list
// option, CLI11 would split a bracketed argument at its commas.
void add_word_option(CLI::App& command, const char* name, const char* placeholder, const char* help,
                     std::function<void(const CLI::results_t&)> take) {
  const auto callback = [take = std::move(take)](const CLI::results_t& words) {
    take(words);
    return true;
  };
  command.add_option(name, CLI::callback_t(callback), help)
      ->type_name(placeholder)
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
}

config::Override parse_assignment(std::string_view word) {
  const std::size_t equals = word.find('=');
  // The error does not quote the argument, which may hold a secret.
  if (equals == std::string_view::npos) {
    throw CLI::ValidationError("--set", "expected section.key=VALUE");
  }
  return {std::string(trim(word.substr(0, equals))), std::string(trim(word.substr(equals + 1)))};
}

}  // namespace

void add_serve_flags(CLI::App& command, config::Sources& sources) {
  sources.environment.clear();
  for (char** entry = environ; *entry != nullptr; ++entry) sources.environment.emplace_back(*entry);

  add_word_option(command, "--config", "FILE", "The TOML settings; the default is $SEPIA_CONFIG",
                  [&sources](const CLI::results_t& words) { sources.file = words.back(); });
  for (const ServeFlag& flag : kServeFlags) {
    add_word_option(
        command, flag.name, flag.placeholder, flag.help,
        [&sources, flag](const CLI::results_t& words) {
          const std::string all = fmt::format("{}", fmt::join(words, ","));
          sources.overrides.push_back({flag.key, flag.repeats ? all : words.back(), flag.name});
        });
  }
  add_word_option(command, "--set", "section.key=VALUE", "Any setting; may be repeated",
                  [&sources](const CLI::results_t& words) {
                    for (const auto& word : words) {
                      sources.overrides.push_back(parse_assignment(word));
                    }
                  });
}

}  // namespace sepia::cli

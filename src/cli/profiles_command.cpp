// `sepia profiles`: prints each profile with its hosts, and how well it has been tested.

#include "profiles_command.hpp"

#include <CLI/CLI.hpp>
#include <fmt/ranges.h>

#include "sepia/config/profiles.hpp"

namespace sepia::cli {
namespace {

void print_profile(const cache::Profile& profile) {
  const auto print_list = [](std::string_view label, const std::vector<std::string>& items) {
    if (!items.empty()) fmt::print("{:17}{}: {}\n", "", label, fmt::join(items, ", "));
  };
  fmt::print("{:17}{}\n", profile.name, profile.description);
  fmt::print("{:17}{}\n", "",
             profile.tried_with.empty()
                 ? "Not tried with the real client; written from descriptions of its traffic"
                 : "Tried with the real client: " + profile.tried_with);
  print_list("Also named", profile.aliases);
  for (const cache::MirrorRule& rule : profile.mirrors) print_list("One copy for", rule.domains);
  print_list("Worth decrypting", profile.decrypt);
  print_list("Never decrypt", profile.never_decrypt);
}

}  // namespace

void add_profiles_command(CLI::App& app) {
  app.add_subcommand("profiles", "List the download profiles that cache.profiles can name")
      ->callback([] {
        for (const cache::Profile& profile : config::built_in_profiles()) print_profile(profile);
      });
}

}  // namespace sepia::cli

#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "sepia/config/settings.hpp"

// docs/reference/configuration.md describes every setting.
namespace sepia::config {

struct Override {
  std::string key;  // "cache.size"
  // From --set it is TOML, or else a bare string. From any other flag it is a bare string.
  std::string value;
  std::string origin = "--set";  // The flag.
};

// In rising order of precedence.
struct Sources {
  std::optional<std::filesystem::path> file;  // Null for the one in SEPIA_CONFIG, if any.
  // NAME=value. Besides SEPIA_*, it supplies HOME and the variables that name a cache directory.
  std::vector<std::string> environment;
  std::vector<Override> overrides;
};

// Also reads and checks the files that the settings name, so it blocks. Paths come out absolute.
// Throws Error: one line with the place, the key and what was expected, and never a secret.
Settings load(const Sources& sources);

// The keys that differ and that a reload cannot apply.
std::vector<std::string> needs_restart(const Settings& running, const Settings& loaded);

struct Description {
  std::string key;
  std::string type;  // "size", "list of networks"
  bool reloadable = false;
  // Both in TOML, with secrets hidden.
  std::string default_value;
  std::string value;
  std::string origin;  // As in Settings::origins; empty if it was not given.
};

// Every setting, section by section.
std::vector<Description> describe(const Settings& settings);

// The same as a TOML document, with a comment on where each given value came from.
std::string to_toml(const Settings& settings);

}  // namespace sepia::config

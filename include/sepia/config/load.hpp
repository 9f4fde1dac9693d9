#pragma once

// Loads the settings from a TOML file, environment variables and flags, and lists them for `sepia
// check-config --print`. docs/reference/configuration.md describes every setting.

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "sepia/config/settings.hpp"

namespace sepia::config {

// A setting given on the command line.
struct Override {
  std::string key;  // "cache.size"
  // A value from --set is read as TOML, or as a plain string if it is not valid TOML. A value from
  // any other flag is a plain string.
  std::string value;
  std::string origin = "--set";  // The flag that gave it, for error messages.
};

// Where settings come from. Later members override earlier ones.
struct Sources {
  std::optional<std::filesystem::path> file;  // Null for the one in SEPIA_CONFIG, if any.
  // NAME=value. Besides SEPIA_*, it supplies HOME and the variables that name a cache directory.
  std::vector<std::string> environment;
  std::vector<Override> overrides;
};

// Loads and validates the settings. It also reads the files that they name, so it blocks. Paths in
// the result are absolute. Throws Error with one line that gives the place, the key and what was
// expected, and never a secret.
Settings load(const Sources& sources);

// The keys of the settings that differ and that a reload cannot apply.
std::vector<std::string> needs_restart(const Settings& running, const Settings& loaded);

// One setting, as it is listed for the operator.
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

// Every setting as a TOML document, with a comment on where each given value came from.
std::string to_toml(const Settings& settings);

}  // namespace sepia::config

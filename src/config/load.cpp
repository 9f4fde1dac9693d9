// Applies the TOML file, the SEPIA_* variables and the flags to the settings, in that order.

#include "sepia/config/load.hpp"

#include <pwd.h>
#include <unistd.h>

#include "sepia/util/error.hpp"
#include "sepia/util/text.hpp"

#include "complete.hpp"
#include "table.hpp"

namespace sepia::config {
namespace {

// The environment variables. An empty one counts as unset, because Compose files and shell scripts
// often pass empty variables.
class Environment {
 public:
  explicit Environment(const std::vector<std::string>& entries) {
    for (const std::string& entry : entries) {
      const std::size_t equals = entry.find('=');
      if (equals == std::string::npos || equals + 1 == entry.size()) continue;
      variables_[entry.substr(0, equals)] = entry.substr(equals + 1);
    }
  }

  const std::map<std::string, std::string>& variables() const { return variables_; }

  std::string get(const std::string& name) const {
    const auto found = variables_.find(name);
    return found == variables_.end() ? "" : found->second;
  }

  // The user's home directory; empty if there is none.
  std::filesystem::path home() const {
    if (std::string home = get("HOME"); home.starts_with('/')) return home;
    passwd entry{};
    passwd* found = nullptr;
    std::array<char, 4096> strings{};
    ::getpwuid_r(::geteuid(), &entry, strings.data(), strings.size(), &found);
    return found != nullptr ? found->pw_dir : "";
  }

  // The first of the directories that systemd lists in the variable. Empty if there is none.
  std::filesystem::path service_directory(const std::string& variable) const {
    const std::string list = get(variable);
    if (list.empty() || list.front() == ':') return {};
    return std::filesystem::absolute(split(list, ':').front());
  }

  std::filesystem::path cache_directory() const {
    if (auto own = service_directory("CACHE_DIRECTORY"); !own.empty()) return own;
    // The XDG specification says to ignore a relative path.
    if (const std::filesystem::path base = get("XDG_CACHE_HOME"); base.is_absolute()) {
      return base / "sepia";
    }
    if (home().empty()) throw Error("there is no home directory for the cache; set cache.dir");
    return home() / ".cache/sepia";
  }

 private:
  std::map<std::string, std::string> variables_;
};

std::string variable_for(std::string_view key) {
  std::string name = "SEPIA_";
  for (const char c : key) name += is_alpha(c) ? static_cast<char>(c - 'a' + 'A') : c;
  std::ranges::replace(name, '.', '_');
  return name;
}

std::string_view section_of(std::string_view key) {
  return key.substr(0, key.find('.') + 1);
}

// Whether this is one of the variables that Kubernetes sets for each service. For a service named
// sepia-proxy or sepia-admin, they would look like misspelt settings.
bool is_service_link(std::string_view name, std::string_view value) {
  const auto has = [&](std::string_view part) { return name.find(part) != std::string_view::npos; };
  return has("_SERVICE_HOST") || has("_SERVICE_PORT") || (has("_PORT_") && has("_TCP")) ||
         (name.ends_with("_PORT") && value.starts_with("tcp://"));
}

class Loader {
 public:
  explicit Loader(const Sources& sources) : environment_(sources.environment) {
    const std::filesystem::path file = sources.file.value_or(environment_.get("SEPIA_CONFIG"));
    if (!file.empty()) apply_table(read_toml_file(file, home_));
    for (const auto& [name, text] : environment_.variables()) apply_variable(name, text);
    for (const Override& flag : sources.overrides) {
      const Value bare{.text = flag.value, .key = flag.key, .origin = flag.origin, .home = home_};
      apply(flag.origin == "--set" ? read_toml_or_bare(bare) : bare);
    }
  }

  Settings finish() {
    std::filesystem::path& directory = settings_.cache.store.directory;
    if (directory.empty()) directory = environment_.cache_directory();
    // A service's standard output is the journal, which drops lines under load.
    const std::filesystem::path logs = environment_.service_directory("LOGS_DIRECTORY");
    if (!logs.empty() && !given_.contains("log.access")) {
      settings_.access_log.path = logs / "access.log";
    }
    complete(settings_, given_);
    return settings_;
  }

 private:
  void apply(const Value& value) {
    table_.set(value);
    given_[value.key] = value;
  }

  bool is_section(const std::string& key) const {
    return std::ranges::any_of(table_.settings(), [&](const Setting& setting) {
      return section_of(setting.key) == key + ".";
    });
  }

  void apply_table(const Value& table) {
    for (const Value& member : table.items) {
      const bool section = is_section(member.key);
      if (section && member.kind != Value::Kind::table) {
        member.fail(fmt::format("expected a section, written [{}]", member.key));
      }
      // Descend into an unknown section too: the full key of its member gives a better suggestion
      // than the section's name.
      if (section || (!member.items.empty() && member.kind == Value::Kind::table &&
                      table_.find(member.key) == nullptr)) {
        apply_table(member);
      } else {
        apply(member);
      }
    }
  }

  void apply_variable(const std::string& name, const std::string& text) {
    if (!name.starts_with("SEPIA_")) return;
    std::vector<std::string> section_variables;
    for (const Setting& setting : table_.settings()) {
      if (!name.starts_with(variable_for(section_of(setting.key)))) continue;
      if (section_variables.emplace_back(variable_for(setting.key)) != name) continue;
      return apply(
          read_toml_or_bare({.text = text, .key = setting.key, .origin = name, .home = home_}));
    }
    if (section_variables.empty() || is_service_link(name, text)) return;
    const std::string hint = suggest(name, section_variables);
    throw Error("{}: unknown setting{}", printable(name),
                hint.empty()
                    ? fmt::format("; expected one of {}", fmt::join(section_variables, ", "))
                    : hint);
  }

  const Environment environment_;
  const std::filesystem::path home_ = environment_.home();
  Settings settings_;
  const Table table_ = table_of(settings_);
  Given given_;
};

}  // namespace

Settings load(const Sources& sources) {
  return Loader(sources).finish();
}

}  // namespace sepia::config

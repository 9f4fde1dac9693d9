#pragma once

// The table that binds each setting's key to the field that it sets.

#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "sepia/config/settings.hpp"

#include "types.hpp"

namespace sepia::config {

// A key, bound to the field that it sets.
struct Setting {
  std::string key;
  std::string type;
  std::function<void(const Value&)> set;
  std::function<std::string()> show;
  bool reloadable = false;
  bool listed_if_false = true;  // For a flag in a rule: whether the printed rule always has it.
};

// Settings bound to the fields of one object, which must outlive the table.
class Table {
 public:
  template <typename T>
  Setting& add(std::string key, T& field, const Type<T>& type) {
    return settings_.emplace_back(
        Setting{std::move(key), type.name,
                [&field, read = type.read](const Value& value) { field = read(value); },
                [&field, write = type.write] { return write(field); }});
  }

  // As add(), for a setting that a reload applies.
  template <typename T>
  Setting& add_live(std::string key, T& field, const Type<T>& type) {
    Setting& setting = add(std::move(key), field, type);
    setting.reloadable = true;
    return setting;
  }

  // Null for an unknown key.
  const Setting* find(std::string_view key) const;
  // Sets the field that the value's key names. Throws Error, and suggests a key for an unknown one.
  void set(const Value& value) const;

  const std::vector<Setting>& settings() const { return settings_; }

 private:
  std::vector<Setting> settings_;
};

// The single list of settings, which the file, the variables, the flags and the listing all use.
Table table_of(Settings& settings);
Table table_of(cache::UrlRule& rule);
Table table_of(cache::MirrorRule& rule);
Table table_of(cache::Profile& profile);
Table table_of(acl::AccessRule& rule);

// "; did you mean NAME?" if one of `names` is close to `unknown`; otherwise empty.
std::string suggest(std::string_view unknown, const std::vector<std::string>& names);

}  // namespace sepia::config

#pragma once

// The fixture of the config tests, which loads settings from TOML text.

#include <gmock/gmock.h>

#include "sepia/config/load.hpp"
#include "sepia/util/error.hpp"

#include "support/temp_dir.hpp"

namespace sepia::config {

// Loads from a directory that holds a file of each kind that settings can name.
class ConfigTest : public testing::Test {
 protected:
  ConfigTest() {
    directory_.write("users", "ana:$2y$05$" + std::string(53, 'a') + "\n");
    directory_.write("blocked.txt", ".ads.example\n");
    directory_.write("token", "hunter2\r\n");
  }

  Settings load_text(std::string_view toml) {
    sources_.file = directory_.write("sepia.toml", toml);
    return load(sources_);
  }

  // The error message from loading `toml`, with the temporary directory removed from its paths.
  std::string error_for(std::string_view toml) {
    try {
      load_text(toml);
    } catch (const Error& error) {
      std::string message = error.what();
      const std::string prefix = directory_.path().string() + "/";
      for (std::size_t at = 0; (at = message.find(prefix)) != std::string::npos;) {
        message.erase(at, prefix.size());
      }
      return message;
    }
    return "no error";
  }

  static std::string shown(const Settings& settings, const std::string& key) {
    for (const Description& setting : describe(settings)) {
      if (setting.key == key) return setting.value;
    }
    return "no such key";
  }

  const test::TempDir directory_;
  Sources sources_{.environment = {"HOME=/home/ana"}};
};

}  // namespace sepia::config

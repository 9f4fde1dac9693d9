#pragma once

// The result of loading the configuration.

#include <filesystem>
#include <map>
#include <string>

#include "sepia/admin/options.hpp"
#include "sepia/cache/options.hpp"
#include "sepia/dns/options.hpp"
#include "sepia/proxy/options.hpp"
#include "sepia/telemetry/access_log.hpp"
#include "sepia/upstream/options.hpp"
#include "sepia/util/log.hpp"

namespace sepia::config {

// Every module's options, checked and complete.
struct Settings {
  proxy::Options proxy;
  admin::Options admin;
  cache::Options cache;
  dns::Options dns;
  telemetry::AccessLogOptions access_log;
  log::Level log_level = log::Level::info;
  std::optional<std::uint64_t> memory_limit;  // For the whole process. Null to follow the machine.

  // Where admin.token and cache.eviction.subjects were read from, if from a file.
  std::filesystem::path token_file;
  std::filesystem::path subjects_file;
  // Where each given setting came from, by key: "FILE:LINE", the variable or the flag.
  std::map<std::string, std::string> origins;
};

}  // namespace sepia::config

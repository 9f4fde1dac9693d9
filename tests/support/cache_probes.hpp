#pragma once

// Helpers with which the disk fault tests purge, read the cache's statistics and health, and
// measure its directory.

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

#include "support/process.hpp"

namespace sepia::test {

// The addresses of a running proxy's two listeners, and requests to its admin listener.
struct ProxyPorts {
  static ProxyPorts of(SepiaProcess& sepia);

  Message ask(std::string_view method, std::string_view target) const;
  // `scope` is url, prefix or host. True if the purge is reported as durable.
  bool purge(std::string_view scope, std::string_view target) const;
  // A number from the `cache` part of the statistics.
  std::uint64_t cache_figure(std::string_view name) const;
  // Whether /healthz and /metrics agree that the disk has `failed`, or that it has not.
  bool reports_disk(bool failed) const;

  Endpoint proxy;
  Endpoint admin;
};

// The total size of the files below `directory`. A file with several hard links counts once.
std::uint64_t bytes_below(const std::filesystem::path& directory);

}  // namespace sepia::test

// Asks a running proxy's admin listener about its cache, and measures the cache directory.

#include "support/cache_probes.hpp"

#include <set>

#include <fmt/format.h>
#include <sys/stat.h>

#include "support/reports.hpp"

namespace sepia::test {

ProxyPorts ProxyPorts::of(SepiaProcess& sepia) {
  return {sepia.endpoint(), sepia.announced("admin listener on http://")};
}

Message ProxyPorts::ask(std::string_view method, std::string_view target) const {
  Wire client = Wire::connect(admin);
  client.send(request(method, target));
  return client.read_message();
}

bool ProxyPorts::purge(std::string_view scope, std::string_view target) const {
  std::string path = fmt::format("/api/v1/purge?{}=", scope);
  for (const char byte : target) path += fmt::format("%{:02X}", static_cast<unsigned char>(byte));
  return ask("POST", path).body.find(R"("durable":true)") != std::string::npos;
}

std::uint64_t ProxyPorts::cache_figure(std::string_view name) const {
  return static_cast<std::uint64_t>(number_after(ask("GET", "/api/v1/stats").body,
                                                 {R"("cache":)", fmt::format("\"{}\":", name)}));
}

bool ProxyPorts::reports_disk(bool failed) const {
  const Message health = ask("GET", "/healthz");
  return health.status() == 200 &&
         (health.body.find("the disk cache has failed") != std::string::npos) == failed &&
         number_after(ask("GET", "/metrics").body, {"\nsepia_cache_disk_failed "}) ==
             (failed ? 1 : 0);
}

std::uint64_t bytes_below(const std::filesystem::path& directory) {
  std::uint64_t bytes = 0;
  std::set<ino_t> seen;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(directory)) {
    struct stat file{};
    if (::stat(entry.path().c_str(), &file) == 0 && S_ISREG(file.st_mode) &&
        seen.insert(file.st_ino).second) {
      bytes += file.st_size;
    }
  }
  return bytes;
}

}  // namespace sepia::test

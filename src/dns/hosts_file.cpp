// Parses a file in the format of /etc/hosts.

#include "hosts_file.hpp"

#include <cerrno>
#include <fstream>
#include <map>
#include <sstream>

#include "sepia/util/text.hpp"

namespace sepia::dns {

std::optional<HostTable> read_hosts_file(const std::filesystem::path& path) {
  std::map<std::string, Resolution> names;
  std::ifstream file(path);
  if (!file && errno != ENOENT) return std::nullopt;
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with("\xef\xbb\xbf")) line.erase(0, 3);
    std::istringstream words(line.substr(0, line.find('#')));
    std::string word;
    words >> word;
    const auto address = IpAddress::parse(word);
    while (address && words >> word) {
      Resolution& resolution = names[to_lower(word)];
      resolution.status = Resolution::Status::found;
      resolution.addresses.push_back(*address);
    }
  }
  if (file.bad()) return std::nullopt;
  HostTable table;
  for (auto& [name, resolution] : names) {
    table.emplace(name, std::make_shared<const Resolution>(std::move(resolution)));
  }
  return table;
}

}  // namespace sepia::dns

#pragma once

// The fixture of the tests that run real download clients: a private network, a site that nginx
// serves, and a count of the bytes that it sends.

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "support/network_namespace.hpp"
#include "support/peers.hpp"
#include "support/reports.hpp"

namespace sepia::test {

// The body bytes of the 2xx responses to GETs in a combined log, on the lines that contain `part`.
inline std::size_t body_bytes_in(std::string_view log, std::string_view part) {
  double total = 0;
  for (const std::string& line : lines_of(log, part)) {
    if (line.find("\"GET ") != std::string::npos &&
        line.find("HTTP/1.1\" 2") != std::string::npos) {
      total += number_after(line, {"HTTP/1.1\" 2", " "});
    }
  }
  return static_cast<std::size_t>(total);
}

class DownloadTest : public testing::Test {
 protected:
  // Starts nginx on `site_`, as one.test and two.test, and Sepia with these settings. The files are
  // made old first, as on a real server.
  void start(const std::vector<std::string>& settings = {}, std::string_view directives = {}) {
    for (const auto& file : std::filesystem::recursive_directory_iterator(site_.path())) {
      std::filesystem::last_write_time(file, file.last_write_time() - 30 * 24h);
    }
    nginx_.emplace(site_.path(), fmt::format("access_log {} combined; {}",
                                             (files_ / "sent.log").string(), directives));
    auto flags = resolving_only(files_, "127.0.0.1 one.test two.test\n");
    for (const std::string& setting : settings) flags.insert(flags.end(), {"--set", setting});
    sepia_.emplace(files_ / "cache", flags);
  }

  // The command as on a new machine: in `home`, with the proxy and none of this one's variables.
  std::vector<std::string> on_machine(const TempDir& home, std::vector<std::string> command) const {
    command.insert(
        command.begin(),
        {"env", "-i", "-C", home.path(), fmt::format("PATH=/usr/bin:{}", std::getenv("PATH")),
         "HOME=" + home.path().string(), "http_proxy=" + sepia_->proxy_url(),
         "https_proxy=" + sepia_->proxy_url()});
    return command;
  }

  // The body bytes that nginx has sent for the URLs that contain `part`.
  std::size_t sent(std::string_view part) {
    settled_statistics(*sepia_);
    return body_bytes_in(read_file(files_ / "sent.log"), part);
  }

  // The body bytes that Sepia has read from origins. Where downloads are broken off, nginx's count
  // is higher by whatever lay in the sockets' buffers, which depends on the machine's load.
  std::size_t fetched() {
    return static_cast<std::size_t>(
        number_after(settled_statistics(*sepia_), {"\"traffic\":", "\"origin_bytes\":"}));
  }

  // nginx directives that refuse every request without this Authorization.
  static std::string requiring(std::string_view authorization) {
    return fmt::format(R"(if ($http_authorization != "{}") {{ return 403; }})", authorization);
  }

  NetworkNamespace network_;
  TempDir site_;
  TempDir files_;
  std::optional<Nginx> nginx_;
  std::optional<SepiaProcess> sepia_;
};

}  // namespace sepia::test

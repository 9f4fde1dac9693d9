#pragma once

// The fixture of the scenario tests, which run the whole proxy inside the test process.

#include <atomic>
#include <memory>

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "sepia/cli/service.hpp"

#include "support/origin.hpp"
#include "support/temp_dir.hpp"

namespace sepia::test {

using testing::HasSubstr;
using testing::Not;

// A clock that moves only when the test advances it.
class TestClock final : public Clock {
 public:
  Time now() const override { return Time(Duration(milliseconds_)); }
  void advance(Duration time) { milliseconds_ += time.count(); }

 private:
  std::atomic<std::int64_t> milliseconds_ = 1'800'000'000'000;
};

inline constexpr std::string_view kForAMinute = "Cache-Control: max-age=60\r\n";

// Provides a scripted origin, the whole proxy with a real store, and clients. The proxy runs in
// this process, so that the test controls its clock. It starts on first use, or with start().
class Scenario : public testing::Test {
 protected:
  void TearDown() override;

  // Starts the proxy, or restarts it on the same cache directory. Each setting is
  // "section.key=value", as for --set. `adjust` may then change options that have no setting.
  void start(const std::vector<std::string>& settings = {},
             const std::function<void(config::Settings&)>& adjust = {});
  config::Settings settings_for(const std::vector<std::string>& settings);
  void stop() { service_.reset(); }
  cli::Service& service();

  // A client's connection, from `address` if one is given.
  Wire connect(std::string_view address = {});
  // Opens a connection and sends a GET on it. A `path` that starts with a slash is on the origin,
  // and anything else is taken as a whole URL.
  Wire begin(std::string_view path, std::string_view fields = {});
  // Each of these sends one request on a new connection, and returns the response.
  Message exchange(std::string_view raw_request);
  Message get(std::string_view path, std::string_view fields = {});
  Message head(std::string_view path, std::string_view fields = {});

  // The test clock's time plus `from_now`, as an HTTP date.
  std::string date(Duration from_now = {}) const;
  // Waits until no fetch is running, and the eviction policy has admitted or refused every
  // response.
  void settle();
  // Waits until at least `count` requests are collapsed onto other requests' fetches.
  void await_collapsed(std::size_t count);

  // The access log, once it has at least `count` lines.
  std::vector<std::string> log_lines(std::size_t count);
  // The result tag of each log line, such as "TCP_MISS/200". Threads may log out of order.
  std::vector<std::string> log_tags(std::size_t count);
  // Sends a GET and returns the tag that it is logged with. Earlier requests must have ended.
  std::string tag_of(std::string_view path, std::string_view fields = {});

  TempDir directory;
  TestClock clock;
  Origin origin;

 private:
  void await_io_threads();
  std::string absolute(std::string_view path) const;

  std::unique_ptr<cli::Service> service_;
};

}  // namespace sepia::test

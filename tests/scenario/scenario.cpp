// Starts the in-process proxy with test settings, and implements the fixture's clients and waits.

#include "scenario.hpp"

#include <spdlog/spdlog.h>

#include "sepia/config/load.hpp"

namespace sepia::test {

// Stop the origin first: its scripts refer to the test's locals, and the proxy would wait for them.
void Scenario::TearDown() {
  origin.stop();
  stop();
}

config::Settings Scenario::settings_for(const std::vector<std::string>& settings) {
  std::map<std::string, std::string> values{
      {"proxy.listen", "127.0.0.1:0"}, {"proxy.threads", "2"},
      {"admin.listen", "127.0.0.1:0"}, {"cache.dir", directory / "cache"},
      {"cache.size", "256MiB"},        {"log.access", directory / "access.log"},
      {"dns.servers", "127.0.0.1:9"},  // No test may ask a real name server.
      {"timeouts.collapse", "30s"},    // Long, so that requests still collapse on a busy machine.
      {"timeouts.shutdown", "1s"},
  };
  for (const std::string& setting : settings) {
    const std::size_t equals = setting.find('=');
    values[setting.substr(0, equals)] = setting.substr(equals + 1);
  }
  config::Sources sources;
  for (const auto& [key, value] : values) sources.overrides.push_back({key, value});
  config::Settings loaded = config::load(sources);
  loaded.cache.analysis.program = SEPIA_BINARY;
  return loaded;
}

void Scenario::start(const std::vector<std::string>& settings,
                     const std::function<void(config::Settings&)>& adjust) {
  stop();
  // Create the logger before any thread, as `sepia serve` does. ThreadSanitizer cannot see the
  // guard around its creation inside the spdlog library.
  spdlog::default_logger();
  config::Settings loaded = settings_for(settings);
  if (adjust) adjust(loaded);
  service_ = std::make_unique<cli::Service>(loaded, clock);
}

cli::Service& Scenario::service() {
  if (!service_) start();
  return *service_;
}

std::string Scenario::absolute(std::string_view path) const {
  return path.starts_with('/') ? origin.url(path) : std::string(path);
}

Wire Scenario::connect(std::string_view address) {
  return Wire::connect(service().endpoints().front(), address);
}

Wire Scenario::begin(std::string_view path, std::string_view fields) {
  Wire client = connect();
  client.send(request("GET", absolute(path), fields));
  return client;
}

Message Scenario::exchange(std::string_view raw_request) {
  Wire client = connect();
  client.send(raw_request);
  return client.read_message();
}

Message Scenario::get(std::string_view path, std::string_view fields) {
  return begin(path, fields).read_message();
}

Message Scenario::head(std::string_view path, std::string_view fields) {
  Wire client = connect();
  client.send(request("HEAD", absolute(path), std::string(fields) + "Connection: close\r\n"));
  Message message = client.read_head();
  message.body = client.read_to_end();
  return message;
}

std::string Scenario::date(Duration from_now) const {
  const std::time_t time = std::chrono::system_clock::to_time_t(clock.now() + from_now);
  std::tm parts{};
  std::array<char, 32> text{};
  std::strftime(text.data(), text.size(), "%a, %d %b %Y %H:%M:%S GMT", ::gmtime_r(&time, &parts));
  return text.data();
}

void Scenario::settle() {
  ASSERT_TRUE(eventually([&] { return service().cache().stats().fills == 0; }));
  await_io_threads();
  service().cache().wait_until_idle();
}

// An I/O thread does not yield between a response's last byte and its log line. So once every
// thread has answered, all finished requests have been logged.
void Scenario::await_io_threads() {
  ASSERT_TRUE(eventually([&] { return service().tick(); }));
}

void Scenario::await_collapsed(std::size_t count) {
  ASSERT_TRUE(eventually([&] { return service().cache().stats().followers >= count; }));
}

std::vector<std::string> Scenario::log_lines(std::size_t count) {
  std::vector<std::string> lines;
  EXPECT_TRUE(eventually([&] {
    await_io_threads();
    service().access_log().flush();
    lines.clear();
    std::ifstream file(directory / "access.log");
    for (std::string line; std::getline(file, line);) lines.push_back(line);
    return lines.size() >= count;
  }));
  return lines;
}

std::vector<std::string> Scenario::log_tags(std::size_t count) {
  std::vector<std::string> tags;
  for (const std::string& line : log_lines(count)) {
    std::istringstream fields(line);
    std::string& tag = tags.emplace_back();
    fields >> tag >> tag >> tag >> tag;
  }
  return tags;
}

std::string Scenario::tag_of(std::string_view path, std::string_view fields) {
  const std::size_t before = log_lines(0).size();
  get(path, fields);
  return log_tags(before + 1).back();
}

}  // namespace sepia::test

// Starts and stops the binary for the load tests, and reads its metrics, memory, CPU time and
// descriptors.

#include "load_fixture.hpp"

#include <csignal>
#include <ctime>

#include <fmt/format.h>

#include "support/reports.hpp"

namespace sepia::test {

std::uint64_t memory_of(pid_t pid, const std::string& field) {
  const std::string status = read_file(fmt::format("/proc/{}/status", pid));
  return static_cast<std::uint64_t>(number_after(status, {field + ":"})) * kKiB;
}

Seconds cpu_time_of(pid_t pid) {
  clockid_t clock{};
  timespec used{};
  if (::clock_getcpuclockid(pid, &clock) != 0 || ::clock_gettime(clock, &used) != 0) {
    throw std::runtime_error(fmt::format("process {} is gone", pid));
  }
  return std::chrono::seconds(used.tv_sec) + std::chrono::nanoseconds(used.tv_nsec);
}

std::vector<std::string> descriptors_of(pid_t pid) {
  std::vector<std::string> targets;
  for (const auto& entry : std::filesystem::directory_iterator(fmt::format("/proc/{}/fd", pid))) {
    std::error_code closed;
    const auto target = std::filesystem::read_symlink(entry, closed);
    if (!closed) targets.push_back(target);
  }
  return targets;
}

double in_mib(std::uint64_t bytes) {
  return static_cast<double>(bytes) / kMiB;
}

void LoadTest::start(const std::vector<std::string>& settings, std::vector<std::string> wrapper) {
  std::vector<std::string> command = std::move(wrapper);
  command.insert(command.end(), {SEPIA_BINARY, "serve"});
  for (const std::string& setting : settings) command.insert(command.end(), {"--set", setting});
  sepia.emplace(command, kAdmin, environment);  // Waits for the admin listener, which opens last.
  if (!eventually([] { return metric("cache_index_loaded") == 1; })) {
    throw std::runtime_error("the index did not load: " + sepia->errors());
  }
}

void LoadTest::stop() {
  sepia->signal(SIGTERM);
  EXPECT_EQ(sepia->wait(), 0) << sepia->errors();
  for (const char* trouble : {"internal error", "closing took too long"}) {
    EXPECT_EQ(lines_of(sepia->errors(), trouble), std::vector<std::string>{});
  }
}

Wire LoadTest::connect(std::string_view from) {
  return Wire::connect(*Endpoint::parse(kProxy), from);
}

Message LoadTest::get(std::string_view url, std::string_view fields) {
  Wire client = connect();
  client.send(request("GET", url, fields));
  return client.read_message();
}

Message LoadTest::ask_admin(std::string_view method, std::string_view target) {
  Wire client = Wire::connect(*Endpoint::parse(kAdmin));
  client.send(fmt::format("{} {} HTTP/1.1\r\nHost: {}\r\n\r\n", method, target, kAdmin));
  return client.read_message();
}

double LoadTest::metric(std::string_view name) {
  const std::string series = fmt::format("sepia_{}", name);
  const std::vector<std::string> lines = lines_of(ask_admin("GET", "/metrics").body, series);
  if (lines.empty()) throw std::runtime_error("there is no metric " + series);
  double sum = 0;
  for (const std::string& line : lines) {
    if (line.starts_with(series)) sum += std::stod(line.substr(line.rfind(' ')));
  }
  return sum;
}

bool LoadTest::says(std::string_view words) const {
  return eventually([&] { return !lines_of(sepia->errors(), words).empty(); });
}

// A spinning thread uses more than kQuiet of a core even on a busy machine, and never stops.
double LoadTest::expect_no_spinning() const {
  constexpr double kQuiet = 0.03;
  const std::chrono::milliseconds window(stress_setting("QUIET_MS", 400));
  double share = 1;
  EXPECT_TRUE(eventually([&] {
    const Seconds before = cpu_time_of(sepia->pid());
    std::this_thread::sleep_for(window);
    share = (cpu_time_of(sepia->pid()) - before) / window;
    return share < kQuiet;
  })) << "it keeps using "
      << share << " of a core";
  return share;
}

bool LoadTest::reload_settings() const {
  return !lines_of(reload(*sepia), "settings reloaded").empty();
}

pid_t LoadTest::parser() const {
  const std::string parentage = fmt::format("\nPPid:\t{}\n", sepia->pid());
  for (const auto& entry : std::filesystem::directory_iterator("/proc")) {
    const pid_t pid = std::atoi(entry.path().filename().c_str());
    if (pid > 0 && read_file(entry.path() / "status").find(parentage) != std::string::npos) {
      return pid;
    }
  }
  return 0;
}

}  // namespace sepia::test

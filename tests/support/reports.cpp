// Extracts lines and numbers from a running Sepia's output, and waits for its reloads and
// statistics.

#include "support/reports.hpp"

#include <csignal>
#include <thread>

#include "sepia/util/text.hpp"

namespace sepia::test {

std::vector<std::string> lines_of(std::string_view text, std::string_view part) {
  std::vector<std::string_view> lines = split(text, '\n');
  lines.pop_back();
  std::erase_if(lines, [&](std::string_view line) { return line.find(part) == line.npos; });
  return {lines.begin(), lines.end()};
}

double number_after(std::string_view text, std::initializer_list<std::string_view> marks) {
  std::string_view rest = text;
  for (const std::string_view mark : marks) {
    const std::size_t at = rest.find(mark);
    if (at == std::string_view::npos) {
      throw std::runtime_error(std::string(mark) + " is missing from: " + std::string(text));
    }
    rest.remove_prefix(at + mark.size());
  }
  return std::stod(std::string(rest.substr(0, 100)));
}

bool is_hit(const Message& response) {
  return response["Cache-Status"].find("Sepia; hit") != std::string::npos;
}

bool is_stored(const SepiaProcess& sepia, std::string_view url) {
  return sepia.get(url, "Cache-Control: only-if-cached\r\n").status() == 200;
}

std::string reload(const Process& sepia) {
  const std::size_t before = sepia.errors().size();
  sepia.signal(SIGHUP);
  std::string said;
  const bool answered = eventually([&] {
    said = sepia.errors().substr(before);
    return !lines_of(said, "settings reloaded").empty() || !lines_of(said, "reload failed").empty();
  });
  if (!answered) throw std::runtime_error("sepia did not reload: " + said);
  return said;
}

std::string statistics(SepiaProcess& sepia) {
  const Endpoint admin = sepia.announced("admin listener on http://");
  Wire client = Wire::connect(admin);
  client.send("GET /api/v1/stats HTTP/1.1\r\nHost: " + admin.to_string() + "\r\n\r\n");
  return client.read_message().body;
}

std::string settled_statistics(SepiaProcess& sepia) {
  // The parser runs at a low priority, so a busy machine can keep it waiting for long.
  const auto deadline = std::chrono::steady_clock::now() + 4 * kWaitTimeout;
  for (;; std::this_thread::sleep_for(10ms)) {
    const std::string json = statistics(sepia);
    if (number_after(json, {R"("fills":)"}) + number_after(json, {R"("pending":)"}) == 0) {
      // The figures are not read at one instant, so only the next ones are sure to be final.
      return statistics(sepia);
    }
    if (std::chrono::steady_clock::now() > deadline) {
      throw std::runtime_error("sepia did not settle: " + json);
    }
  }
}

}  // namespace sepia::test

// Tests an origin's early response that arrives together with the end of the client's upload. The
// test forces that order by pausing the proxy with SIGSTOP.

#include <atomic>
#include <csignal>
#include <fstream>

#include <gtest/gtest.h>

#include "support/origin.hpp"
#include "support/process.hpp"
#include "support/temp_dir.hpp"

namespace sepia::test {
namespace {

bool all_threads_stopped(pid_t pid) {
  const std::filesystem::directory_iterator threads("/proc/" + std::to_string(pid) + "/task");
  return std::ranges::all_of(threads, [](const auto& thread) {
    std::string stat;
    std::getline(std::ifstream(thread.path() / "stat"), stat);
    return stat.find(") T ") != std::string::npos;
  });
}

TEST(EarlyAnswer, ArrivingAsTheUploadEndsLeavesTheOriginConnectionUsable) {
  std::atomic<bool> answered = false;
  Origin origin;
  origin.on_head("/early", [&](const Message&, Wire& peer) {
    origin.pause("answer");
    peer.send(response(401, "", "no"));
    answered = true;
    peer.read(4);
  });
  origin.on("/next", response(200, "", "yes"));
  const TempDir cache;
  SepiaProcess sepia(cache.path(), {"--threads", "1"});

  Wire client = Wire::connect(sepia.endpoint());
  client.send(request("POST", origin.url("/early"), "Content-Length: 4\r\n"));
  ASSERT_TRUE(origin.await(1));
  sepia.signal(SIGSTOP);
  EXPECT_TRUE(eventually([&] { return all_threads_stopped(sepia.pid()); }));
  origin.resume("answer");
  EXPECT_TRUE(eventually([&] { return answered.load(); }));
  client.send("body");
  sepia.signal(SIGCONT);
  EXPECT_EQ(client.read_message().status(), 401);

  Wire next = Wire::connect(sepia.endpoint());
  next.send(request("POST", origin.url("/next"), "Content-Length: 4\r\n") + "body");
  EXPECT_EQ(next.read_message().status(), 200);
}

}  // namespace
}  // namespace sepia::test

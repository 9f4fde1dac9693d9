// Tests that SideTask::join_after() waits for both tasks, even if the parent's own task throws.

#include "sepia/net/side_task.hpp"

#include <stdexcept>
#include <string>
#include <vector>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

namespace sepia::net {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;

class SideTasks : public testing::Test {
 protected:
  Task<> end_after(Duration delay, std::string name) {
    if (delay > 0ms) co_await sleep_for(loop.get_executor(), delay);
    ended.push_back(std::move(name));
  }

  static Task<> fail() {
    throw std::runtime_error("no memory");
    co_return;
  }

  void run(Task<> side, Task<> own) {
    spawn(loop.get_executor(), start(std::move(side), std::move(own)));
    loop.run_for(10s);
  }

  EventLoop loop;
  std::vector<std::string> ended;

 private:
  Task<> start(Task<> side, Task<> own) {
    SideTask task(loop.get_executor(), std::move(side));
    co_await task.join_after(std::move(own));
    ended.emplace_back("starter");
    loop.stop();
  }
};

TEST_F(SideTasks, TheParentContinuesOnceBothTasksHaveEnded) {
  run(end_after(0ms, "side"), end_after(5ms, "own"));
  EXPECT_THAT(ended, ElementsAre("side", "own", "starter"));
}

TEST_F(SideTasks, TheParentWaitsForTheSideTaskEvenIfItsOwnTaskThrows) {
  run(end_after(5ms, "side"), fail());
  EXPECT_THAT(ended, ElementsAre("side", "starter"));
}

}  // namespace
}  // namespace sepia::net

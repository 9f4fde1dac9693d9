// Tests that run_with_side_task() outlasts both of its tasks however they end, and that tasks can
// be cancelled and restarted.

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
    events.push_back(std::move(name));
  }

  Task<> end_when_stopped(std::string name) {
    while (!stopped_) co_await sleep_for(loop.get_executor(), 1ms);
    events.push_back(std::move(name));
  }

  static Task<> fail() {
    throw std::runtime_error("no memory");
    co_return;
  }

  Task<> cancel_parent() {
    co_await sleep_for(loop.get_executor(), 5ms);
    cancel_->emit(asio::cancellation_type::terminal);
  }

  void run(Task<> side, Task<> main) {
    spawn(loop.get_executor(), parent(std::move(side), std::move(main)), cancel_);
    loop.run_for(10s);
  }

  EventLoop loop;
  std::vector<std::string> events;

 private:
  Task<> parent(Task<> side, Task<> main) {
    try {
      co_await run_with_side_task(loop.get_executor(), std::move(main), std::move(side),
                                  [this] { stopped_ = true; });
      events.emplace_back("parent");
    } catch (const std::exception&) {
      events.emplace_back("parent throws");
    }
    loop.stop();
  }

  bool stopped_ = false;
  std::shared_ptr<CancelSignal> cancel_ = std::make_shared<CancelSignal>();
};

TEST_F(SideTasks, TheParentContinuesOnceBothTasksHaveEnded) {
  run(end_after(0ms, "side"), end_after(5ms, "main"));
  EXPECT_THAT(events, ElementsAre("side", "main", "parent"));
}

TEST_F(SideTasks, AnExceptionFromTheMainTaskLeavesOnlyAfterTheSideTaskHasEnded) {
  run(end_when_stopped("side"), fail());
  EXPECT_THAT(events, ElementsAre("side", "parent throws"));
}

TEST_F(SideTasks, AnExceptionFromTheSideTaskStopsTheMainTask) {
  run(fail(), end_when_stopped("main"));
  EXPECT_THAT(events, ElementsAre("main", "parent"));
}

TEST_F(SideTasks, AParentThatIsCancelledWhileItJoinsStopsTheSideTask) {
  spawn(loop.get_executor(), cancel_parent());
  run(end_when_stopped("side"), end_after(0ms, "main"));
  EXPECT_THAT(events, ElementsAre("main", "side", "parent throws"));
}

TEST_F(SideTasks, ALoopThatThrowsIsRestarted) {
  int starts = 0;
  const auto start = [&] { return ++starts < 3 ? fail() : end_after(0ms, "loop"); };
  spawn(loop.get_executor(), restart_on_exception(loop.get_executor(), start));
  loop.run_for(10s);
  EXPECT_EQ(starts, 3);
  EXPECT_THAT(events, ElementsAre("loop"));
}

}  // namespace
}  // namespace sepia::net

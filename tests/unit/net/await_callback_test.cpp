// Tests that await_callback() delivers its value, and is safe when the callback comes after the
// loop has shut down.

#include "sepia/net/await_callback.hpp"

#include <functional>

#include <gtest/gtest.h>

namespace sepia::net {
namespace {

using Value = std::shared_ptr<int>;

class AwaitCallback : public testing::Test {
 protected:
  // Leaves a task waiting for `deliver` to be called.
  void SetUp() override {
    spawn(loop->get_executor(), await_value());
    loop->poll();
    ASSERT_TRUE(deliver);
  }

  const Value value = std::make_shared<int>(7);
  std::function<void(Value)> deliver;
  std::optional<Value> received;
  std::unique_ptr<EventLoop> loop = std::make_unique<EventLoop>();

 private:
  Task<> await_value() {
    received = co_await await_callback<Value>(loop->get_executor(), std::chrono::hours(1),
                                              [this](auto done) { deliver = std::move(done); });
  }
};

TEST_F(AwaitCallback, TheValueReachesTheTask) {
  deliver(value);
  loop->run();
  EXPECT_EQ(received, value);
}

TEST_F(AwaitCallback, NothingIsPostedToALoopThatHasShutDown) {
  loop->destroy_tasks();
  deliver(value);
  EXPECT_EQ(value.use_count(), 1);
  loop.reset();
  deliver(value);
  EXPECT_EQ(value.use_count(), 1);
}

// Asio empties its queues without taking their lock, so the PostGate must be closed before then.
TEST_F(AwaitCallback, TheGateShutsBeforeAnyHandlerIsDestroyed) {
  const auto gate = PostGate::of(loop->get_executor());
  std::optional<bool> was_open;
  asio::post(*loop, [on_destroy =
                         std::shared_ptr<void>(nullptr, [&](void*) { was_open = gate->open; })] {});
  loop->destroy_tasks();
  EXPECT_EQ(was_open, false);
}

}  // namespace
}  // namespace sepia::net

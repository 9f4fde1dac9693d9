#include "sepia/net/await_callback.hpp"

#include <functional>

#include <gtest/gtest.h>

namespace sepia::net {
namespace {

using Parcel = std::shared_ptr<int>;

class AwaitCallback : public testing::Test {
 protected:
  // Leaves a task waiting for `deliver` to be called.
  void SetUp() override {
    spawn(loop->get_executor(), await_parcel());
    loop->poll();
    ASSERT_TRUE(deliver);
  }

  const Parcel parcel = std::make_shared<int>(7);
  std::function<void(Parcel)> deliver;
  std::optional<Parcel> received;
  std::unique_ptr<EventLoop> loop = std::make_unique<EventLoop>();

 private:
  Task<> await_parcel() {
    received = co_await await_callback<Parcel>(loop->get_executor(), std::chrono::hours(1),
                                               [this](auto done) { deliver = std::move(done); });
  }
};

TEST_F(AwaitCallback, TheValueReachesTheTask) {
  deliver(parcel);
  loop->run();
  EXPECT_EQ(received, parcel);
}

TEST_F(AwaitCallback, NothingIsPostedToALoopThatHasShutDown) {
  loop->destroy_tasks();
  deliver(parcel);
  EXPECT_EQ(parcel.use_count(), 1);
  loop.reset();
  deliver(parcel);
  EXPECT_EQ(parcel.use_count(), 1);
}

// Asio empties its queues without their lock, so the gate must be shut by then.
TEST_F(AwaitCallback, TheGateShutsBeforeAnyHandlerIsDestroyed) {
  const auto gate = PostGate::of(loop->get_executor());
  std::optional<bool> was_open;
  asio::post(*loop,
             [witness = std::shared_ptr<void>(nullptr, [&](void*) { was_open = gate->open; })] {});
  loop->destroy_tasks();
  EXPECT_EQ(was_open, false);
}

}  // namespace
}  // namespace sepia::net

// Tests WorkerPool's ordering, its queue limit, its use of several threads and its shutdown.

#include "sepia/util/worker_pool.hpp"

#include <atomic>
#include <latch>

#include <gmock/gmock.h>

namespace sepia {
namespace {

TEST(WorkerPool, RunsJobsInOrderAndRefusesThoseBeyondItsQueue) {
  std::latch release(1);
  std::vector<int> ran;
  WorkerPool pool({.thread_name = "test", .max_waiting = 2});
  EXPECT_TRUE(pool.submit([&] { release.wait(); }));
  EXPECT_TRUE(pool.submit([&] { ran.push_back(1); }));
  EXPECT_TRUE(pool.submit([&] { ran.push_back(2); }));
  EXPECT_FALSE(pool.submit([&] { ran.push_back(3); }));
  release.count_down();
  EXPECT_TRUE(pool.run_and_wait([&] { ran.push_back(4); }));
  EXPECT_THAT(ran, testing::ElementsAre(1, 2, 4));
}

TEST(WorkerPool, JobsThatBlockSpreadOverAllThreads) {
  std::latch all_running(4);
  std::atomic<int> finished = 0;
  WorkerPool pool({.thread_name = "test", .max_threads = 4});
  for (int i = 0; i < 4; ++i) {
    ASSERT_TRUE(pool.submit([&] {
      all_running.arrive_and_wait();
      ++finished;
    }));
  }
  pool.wait_until_idle();
  EXPECT_EQ(finished, 4);
}

TEST(WorkerPool, StoppingCanFinishTheWaitingJobsAndThenRefusesMore) {
  int ran = 0;
  WorkerPool pool({.thread_name = "test", .max_waiting = 100});
  for (int i = 0; i < 100; ++i) ASSERT_TRUE(pool.submit([&] { ++ran; }));
  pool.stop(WorkerPool::WaitingJobs::run);
  EXPECT_FALSE(pool.submit([&] { ++ran; }));
  EXPECT_FALSE(pool.run_and_wait([&] { ++ran; }));
  EXPECT_EQ(ran, 100);
}

}  // namespace
}  // namespace sepia

// Tests what the store keeps after a power loss or a kill at any moment.

#include <csignal>
#include <random>

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>

#include "sepia/util/unique_fd.hpp"

#include "support/stress.hpp"
#include "unit/store/store_fixture.hpp"

namespace sepia::store {
namespace {

// A run changes objects in steps, and reports which steps must be durable by now. What a step does
// is computed from its number, so the store can be checked given only how far the run got.
class Crash : public StoreTest {
 protected:
  static constexpr std::uint64_t kObjects = 24;
  static constexpr std::uint64_t kStepsPerRun = 1000000;
  struct Step {
    explicit Step(std::uint64_t number)
        : object(mix64(number) % kObjects),
          purges(mix64(~number) % 6 == 0),
          settles(number % 16 == 15),
          size(object == 0 ? kLarge : mix64(number + 7) % (1500 * object)) {}
    std::uint64_t object;
    bool purges;
    bool settles;
    std::size_t size;
  };
  // Steps before `done` are complete, and those before `settled` durable. Purges are durable when
  // they are complete.
  struct Progress {
    std::uint64_t done = 0;
    std::uint64_t settled = 0;
  };

  Crash() { options.disk_budget = 2200 * kKiB; }

  // Takes steps until `report` returns false.
  void run(std::uint64_t first, const std::function<bool(Progress)>& report) {
    Progress progress{first, first};
    do {
      const Step step(progress.done);
      const ObjectId id = id_of(step.object);
      if (step.purges ? !purge(id) : !put(id, step.size, progress.done)) return;
      if (step.settles) store->settle();
      if (!store->stats().disk_failure.empty()) return;
      ++progress.done;
      if (step.settles) progress.settled = progress.done;
    } while (report(progress));
  }

  void check_after(std::uint64_t first, Progress progress) {
    open();
    ASSERT_EQ(logged("damaged") + logged("missing"), 0);
    for (std::uint64_t object = 0; object < kObjects; ++object) {
      std::vector<std::optional<std::uint64_t>> allowed{found_[object]};
      for (std::uint64_t number = first; number <= progress.done; ++number) {
        const Step step(number);
        if (step.object != object) continue;
        if (number < (step.purges ? progress.done : progress.settled)) allowed.clear();
        allowed.push_back(step.purges ? std::nullopt : std::optional(number));
        // A replacement may be caught between the removal and the storing.
        if (number >= progress.settled) allowed.emplace_back();
      }
      found_[object] = verify(id_of(object));
      ASSERT_THAT(allowed, testing::Contains(found_[object])) << "object " << object;
    }
    ASSERT_THAT(lost(), IsEmpty());
    ASSERT_LE(bytes_on_disk(), options.disk_budget);
  }

  void expect_no_leak() {
    for (std::uint64_t object = 0; object < kObjects; ++object) store->remove(id_of(object));
    store->settle();
    EXPECT_LT(bytes_on_disk(), 48 * kKiB);
  }

 private:
  std::array<std::optional<std::uint64_t>, kObjects> found_;
};

TEST_F(Crash, PowerLossAtAnyOperationKeepsThePromises) {
  std::mt19937_64 random(1);
  open();
  for (std::uint64_t round = 0; round < test::stress_setting("ROUNDS", 20); ++round) {
    const std::uint64_t first = round * kStepsPerRun;
    Progress reached{first, first};
    disk.set(Fault::no_power, random() % 250);
    if (round % 3 == 0) open_unstarted();
    run(first, [&](Progress progress) {
      reached = progress;
      return true;
    });
    lose_power();
    ASSERT_NO_FATAL_FAILURE(check_after(first, reached)) << "round " << round;
  }
  expect_no_leak();
}

// The test starts its own program again, as the process to be killed.
TEST_F(Crash, AKillAtAnyMomentKeepsThePromises) {
  constexpr int kReportFd = 100;
  if (const char* directory = std::getenv("SEPIA_CRASH_DIRECTORY")) {
    std::filesystem::remove(temp.path());
    options.directory = directory;
    options.env = nullptr;
    options.checkpoint_interval = std::chrono::milliseconds(1);
    open();
    run(std::stoull(std::getenv("SEPIA_CRASH_STEP")),
        [](Progress progress) { return ::write(kReportFd, &progress, sizeof progress) > 0; });
    FAIL() << "not killed";
  }

  std::mt19937_64 random(2);
  for (std::uint64_t round = 0; round < test::stress_setting("ROUNDS", 4); ++round) {
    store.reset();
    const std::uint64_t first = round * kStepsPerRun;
    std::array<int, 2> ends{};
    ASSERT_EQ(::pipe2(ends.data(), O_CLOEXEC), 0);
    const UniqueFd reports(ends[0]);
    UniqueFd child_end(ends[1]);
    posix_spawn_file_actions_t actions;
    ::posix_spawn_file_actions_init(&actions);
    ::posix_spawn_file_actions_adddup2(&actions, child_end.get(), kReportFd);
    std::string program = "/proc/self/exe";
    std::string filter = "--gtest_filter=Crash.AKillAtAnyMomentKeepsThePromises";
    std::string brief = "--gtest_brief=1";
    std::string directory = "SEPIA_CRASH_DIRECTORY=" + options.directory.string();
    std::string step = fmt::format("SEPIA_CRASH_STEP={}", first);
    const std::array<char*, 4> arguments{program.data(), filter.data(), brief.data(), nullptr};
    const std::array<char*, 3> variables{directory.data(), step.data(), nullptr};
    pid_t child = 0;
    ASSERT_EQ(::posix_spawn(&child, program.c_str(), &actions, nullptr, arguments.data(),
                            variables.data()),
              0);
    ::posix_spawn_file_actions_destroy(&actions);
    child_end.reset();

    Progress reached{first, first};
    const auto read_report = [&] { return ::read(reports.get(), &reached, sizeof reached) > 0; };
    const std::uint64_t fatal_step = first + 1 + random() % 80;
    while (reached.done < fatal_step && read_report()) continue;
    std::this_thread::sleep_for(std::chrono::microseconds(random() % 3000));
    ::kill(child, SIGKILL);
    int status = 0;
    ::waitpid(child, &status, 0);
    ASSERT_TRUE(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
    while (read_report()) continue;
    ASSERT_NO_FATAL_FAILURE(check_after(first, reached)) << "round " << round;
  }
  expect_no_leak();
}

TEST_F(Crash, APurgeAlsoCoversAnObjectThatWasJustRemoved) {
  open();
  put(id_of(1), 100);
  put(id_of(2), 100);
  store->settle();
  store->remove(id_of(1));
  store->remove(id_of(2));
  EXPECT_TRUE(purge(id_of(1)));
  lose_power();
  open();
  EXPECT_FALSE(store->contains(id_of(1)));
  EXPECT_TRUE(has(id_of(2)));
}

TEST_F(Crash, AnObjectBecomesDurableWithoutBeingAskedTo) {
  options.checkpoint_interval = std::chrono::milliseconds(10);
  open();
  put(id_of(1), 100);
  // The catalog's log is the last thing that a checkpoint writes; the purge waits for its sync.
  ASSERT_TRUE(eventually([&] { return body_bytes_on_disk() != 0; }));
  put(id_of(2), 100);
  ASSERT_TRUE(purge(id_of(2)));
  lose_power();
  open();
  EXPECT_TRUE(has(id_of(1)));
}

}  // namespace
}  // namespace sepia::store

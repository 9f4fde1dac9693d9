#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

#include "watchdog.hpp"

namespace sepia::store {

// The threads that wait for reads, all but one started as they are needed. Nobody waits on a
// stalled disk for long: such a read is answered as failed, and so are new ones until it returns.
class ReadPool {
 public:
  explicit ReadPool(Watchdog& watchdog);
  ~ReadPool() { stop(); }

  // Calls `done` once: with the result of `read`, or with Result() if that is given up.
  template <typename Result, typename Read>
  void submit(Read read, std::function<void(Result)> done) {
    struct Typed final : Job {
      Typed(Read r, std::function<void(Result)> d) : read(std::move(r)), done(std::move(d)) {}
      void run() override { result = read(); }
      void finish() override { done(std::move(result)); }
      void give_up() override { std::exchange(done, nullptr)(Result()); }

      Read read;
      std::function<void(Result)> done;
      Result result{};
    };
    enqueue(std::make_shared<Typed>(std::move(read), std::move(done)));
  }

  // For the watchdog.
  Pulse::State look();
  // Finishes the queued reads, and gives up later ones.
  void stop();

 private:
  static constexpr std::size_t kMaxThreads = 8;
  static constexpr std::size_t kMaxQueued = 65536;
  static constexpr std::size_t kMaxUnanswered = 32;

  struct Job {
    virtual ~Job() = default;
    virtual void run() = 0;
    virtual void finish() = 0;
    virtual void give_up() = 0;
  };
  struct Worker {
    Pulse pulse;
    std::shared_ptr<Job> job;  // Whoever takes it from here answers it.
    std::thread thread;
  };

  void enqueue(std::shared_ptr<Job> job);
  void call_for_help(std::unique_lock<std::mutex>& lock);
  void add_worker();
  void work(Worker& worker);
  void answer_finished(std::unique_lock<std::mutex>& lock);

  Watchdog& watchdog_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<std::shared_ptr<Job>> queue_;
  std::vector<std::shared_ptr<Job>> finished_;  // Not empty only while help is coming.
  std::list<Worker> workers_;
  std::size_t idle_ = 0;
  bool help_coming_ = false;  // A thread was woken or started, and has not looked at the queue yet.
  bool stalled_ = false;
  bool stopping_ = false;
};

}  // namespace sepia::store

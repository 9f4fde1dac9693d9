#pragma once

// Decides when a busy I/O thread should pause briefly to collect events into larger batches.

#include <chrono>
#include <cstdint>

namespace sepia::net {

// Works like a network card's interrupt coalescing: waking for each event costs more than the
// request that it brings. It applies only after kConnections connections were active within one
// kPeriod, so it never delays a quiet proxy, or a single client that waits for each answer.
class EventCoalescer {
 public:
  using TimePoint = std::chrono::steady_clock::time_point;

  static constexpr std::chrono::microseconds kPause{200};
  static constexpr std::chrono::milliseconds kPeriod{2};
  static constexpr std::size_t kConnections = 24;

  void begin_turn(TimePoint now) {
    events_in_turn_ = 0;
    if (now < period_end_) return;
    was_busy_ = connections_ >= kConnections && now < period_end_ + kPeriod;
    period_end_ = now + kPeriod;
    ++period_;
    connections_ = 0;
  }

  // The caller keeps one `last_active_period` for each connection, starting at zero.
  void note_event(std::uint64_t& last_active_period) {
    ++events_in_turn_;
    if (last_active_period != period_) ++connections_;
    last_active_period = period_;
  }

  // Whether the poller should run its next turn without waiting for an event.
  bool should_keep_polling() const { return was_busy_ && events_in_turn_ > 0; }
  // Whether the next turn should begin with a pause of kPause. If the last turn found many events,
  // the thread is already behind, and does not pause.
  bool should_pause() const { return should_keep_polling() && events_in_turn_ < kConnections; }

 private:
  TimePoint period_end_;
  std::uint64_t period_ = 0;
  std::size_t connections_ = 0;
  std::size_t events_in_turn_ = 0;
  bool was_busy_ = false;
};

}  // namespace sepia::net

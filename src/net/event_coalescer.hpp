#pragma once

#include <chrono>
#include <cstdint>

namespace sepia::net {

// Decides when a thread lets events gather, as a network card does with interrupts. Waking for each
// one costs more than the request that it brings. It takes many connections that are active at
// once, so a quiet proxy, or one client that waits for each answer, is never kept waiting.
class EventCoalescer {
 public:
  using TimePoint = std::chrono::steady_clock::time_point;

  static constexpr std::chrono::microseconds kPause{200};
  static constexpr std::chrono::milliseconds kPeriod{2};
  static constexpr std::size_t kConnections = 24;

  void begin_turn(TimePoint now) {
    events_in_turn_ = 0;
    if (now < period_end_) return;
    was_crowded_ = connections_ >= kConnections && now < period_end_ + kPeriod;
    period_end_ = now + kPeriod;
    ++period_;
    connections_ = 0;
  }

  // `last_heard` belongs to the connection, and starts at zero.
  void note_event(std::uint64_t& last_heard) {
    ++events_in_turn_;
    if (last_heard != period_) ++connections_;
    last_heard = period_;
  }

  // Whether the next turn should follow without waiting for an event.
  bool is_present() const { return was_crowded_ && events_in_turn_ > 0; }
  // Whether it should begin with a pause. A thread that finds a crowd waiting is behind already.
  bool is_gathering() const { return is_present() && events_in_turn_ < kConnections; }

 private:
  TimePoint period_end_;
  std::uint64_t period_ = 0;
  std::size_t connections_ = 0;
  std::size_t events_in_turn_ = 0;
  bool was_crowded_ = false;
};

}  // namespace sepia::net

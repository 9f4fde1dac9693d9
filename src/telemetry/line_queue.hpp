#pragma once

// The bounded queue that carries log lines from one thread to the log's writer thread.

#include <algorithm>
#include <atomic>
#include <cstring>
#include <memory>
#include <string_view>

#include "per_thread.hpp"

namespace sepia::telemetry {

// A lock-free ring buffer of whole lines, with one producer and one consumer.
//
// The positions only grow. They are sequentially consistent to prevent a lost wake-up: the producer
// pushes and then checks whether the consumer is asleep, while the consumer marks itself asleep and
// then checks the queue.
class LineQueue {
 public:
  // `capacity` is a power of two.
  explicit LineQueue(std::size_t capacity)
      : capacity_(capacity), bytes_(std::make_unique_for_overwrite<char[]>(capacity)) {}

  // For the producer. Drops a line that does not fit. Returns whether this line made the queue
  // a quarter full.
  bool push(std::string_view line) {
    const std::size_t head = head_.load(std::memory_order_relaxed);
    const std::size_t used = head - tail_;
    if (line.size() > capacity_ - used) {
      dropped_.add(1);
      return false;
    }
    const std::size_t offset = head & (capacity_ - 1);
    const std::size_t first = std::min(line.size(), capacity_ - offset);
    std::memcpy(&bytes_[offset], line.data(), first);
    if (first < line.size()) std::memcpy(&bytes_[0], line.data() + first, line.size() - first);
    head_ = head + line.size();
    return used < capacity_ / 4 && used + line.size() >= capacity_ / 4;
  }

  // For the consumer. Gives all that is queued to `take`, in two pieces where the ring wraps.
  template <typename Take>
  void drain(Take take) {
    const std::size_t head = head_;
    for (std::size_t tail = tail_; tail != head;) {
      const std::size_t offset = tail & (capacity_ - 1);
      const std::size_t size = std::min(head - tail, capacity_ - offset);
      take(std::string_view(&bytes_[offset], size));
      tail += size;
    }
    tail_ = head;
  }

  bool empty() const { return head_ == tail_; }
  std::uint64_t dropped() const { return dropped_.get(); }

 private:
  const std::size_t capacity_;
  const std::unique_ptr<char[]> bytes_;
  std::atomic<std::size_t> head_{0};
  Counter dropped_;
  alignas(kCacheLine) std::atomic<std::size_t> tail_{0};
};

}  // namespace sepia::telemetry

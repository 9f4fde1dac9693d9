#pragma once

// Counts the memory that one kind of user holds, against a limit that may change.

#include <atomic>
#include <cstdint>

namespace sepia {

// An account never refuses a charge. Its users compare used() with limit(), and hold less memory
// while it is high. Thread-safe.
class MemoryAccount {
 public:
  explicit constexpr MemoryAccount(std::uint64_t limit) : limit_(limit) {}

  std::uint64_t used() const { return used_.load(std::memory_order_relaxed); }
  std::uint64_t limit() const { return limit_.load(std::memory_order_relaxed); }
  bool is_over_limit() const { return used() > limit(); }
  void set_limit(std::uint64_t bytes) { limit_.store(bytes, std::memory_order_relaxed); }

  void add(std::uint64_t bytes) { used_.fetch_add(bytes, std::memory_order_relaxed); }
  void subtract(std::uint64_t bytes) { used_.fetch_sub(bytes, std::memory_order_relaxed); }

  // An amount that is counted for as long as this object exists. One thread at a time may use it.
  class Charge {
   public:
    explicit Charge(MemoryAccount& account) : account_(account) {}
    Charge(const Charge&) = delete;
    Charge& operator=(const Charge&) = delete;
    ~Charge() { resize(0); }

    std::uint64_t size() const { return size_; }
    void resize(std::uint64_t size) {
      if (size > size_) account_.add(size - size_);
      if (size < size_) account_.subtract(size_ - size);
      size_ = size;
    }

   private:
    MemoryAccount& account_;
    std::uint64_t size_ = 0;
  };

 private:
  std::atomic<std::uint64_t> limit_;
  std::atomic<std::uint64_t> used_ = 0;
};

}  // namespace sepia

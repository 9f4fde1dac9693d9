#pragma once

#include <atomic>
#include <cstdint>

namespace sepia::cache {

// A number of bytes that threads share out. Leases may together pass the limit by what each last
// grew; their holders are told, and must then shrink.
class Quota {
 public:
  explicit Quota(std::uint64_t limit) : limit_(limit) {}

  bool exhausted() const { return used_ > limit_; }

  class Reservation {
   public:
    explicit Reservation(Quota& quota) : quota_(quota) {}
    Reservation(const Reservation&) = delete;
    Reservation& operator=(const Reservation&) = delete;
    ~Reservation() { resize(0); }

    // False if it grew and the quota is now exhausted.
    bool resize(std::uint64_t size) {
      if (size == size_) return true;
      const bool grew = size > size_;
      quota_.used_ += size - size_;  // Wraps around, as it should, when shrinking.
      size_ = size;
      return !grew || !quota_.exhausted();
    }

   private:
    Quota& quota_;
    std::uint64_t size_ = 0;
  };

 private:
  const std::uint64_t limit_;
  std::atomic<std::uint64_t> used_ = 0;
};

}  // namespace sepia::cache

#pragma once

// Batches non-blocking socket reads and writes into one system call.

#include <cstdint>
#include <memory>
#include <span>

#include <sys/socket.h>

struct io_uring;

namespace sepia::net {

// One recv() or sendmsg() that does not wait.
struct Transfer {
  int descriptor = -1;
  std::span<char> room;               // The buffer to receive into, if `message` is null.
  const ::msghdr* message = nullptr;  // The message to send.
  bool more = false;                  // MSG_MORE.
  std::int64_t result = 0;            // A count of bytes, or a negated errno.
};

// Makes many transfers in one system call, through io_uring. Where the kernel refuses that, as in
// most containers, it makes them one by one. Nothing stays in the kernel between calls, so there
// is nothing to cancel and no buffer to keep alive.
class IoBatch {
 public:
  static constexpr std::size_t kMaxAtOnce = 32;

  IoBatch();

  // Performs up to kMaxAtOnce transfers, and sets the result of each.
  void perform(std::span<Transfer> transfers);
  bool uses_ring() const { return ring_ != nullptr; }

 private:
  struct CloseRing {
    void operator()(::io_uring* ring) const;
  };

  // Returns how many of the transfers were performed, counting from the first.
  std::size_t perform_in_ring(std::span<Transfer> transfers);

  std::unique_ptr<::io_uring, CloseRing> ring_;
};

}  // namespace sepia::net

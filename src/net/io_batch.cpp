// Submits a batch of socket reads and writes to io_uring, or makes them as ordinary system calls.

#include "io_batch.hpp"

#include <cerrno>

#include <liburing.h>

namespace sepia::net {
namespace {

int send_flags(const Transfer& transfer) {
  return MSG_DONTWAIT | MSG_NOSIGNAL | (transfer.more ? MSG_MORE : 0);
}

void perform_alone(Transfer& transfer) {
  const ::ssize_t size =
      transfer.message != nullptr
          ? ::sendmsg(transfer.descriptor, transfer.message, send_flags(transfer))
          : ::recv(transfer.descriptor, transfer.room.data(), transfer.room.size(), MSG_DONTWAIT);
  transfer.result = size < 0 ? -errno : size;
}

}  // namespace

// Kernels before 5.19 reject these flags, and then io_uring is not used.
IoBatch::IoBatch() {
  auto ring = std::make_unique<::io_uring>();
  constexpr unsigned kFlags = IORING_SETUP_SUBMIT_ALL | IORING_SETUP_COOP_TASKRUN;
  if (::io_uring_queue_init(kMaxAtOnce, ring.get(), kFlags) == 0) ring_.reset(ring.release());
}

void IoBatch::CloseRing::operator()(::io_uring* ring) const {
  const std::unique_ptr<::io_uring> owned(ring);
  ::io_uring_queue_exit(ring);
}

void IoBatch::perform(std::span<Transfer> transfers) {
  if (ring_ && transfers.size() > 1) transfers = transfers.subspan(perform_in_ring(transfers));
  for (Transfer& transfer : transfers) perform_alone(transfer);
}

// With MSG_DONTWAIT every entry completes during submission, possibly with EAGAIN.
std::size_t IoBatch::perform_in_ring(std::span<Transfer> transfers) {
  for (Transfer& transfer : transfers) {
    ::io_uring_sqe* entry = ::io_uring_get_sqe(ring_.get());
    if (transfer.message != nullptr) {
      ::io_uring_prep_sendmsg(entry, transfer.descriptor, transfer.message, send_flags(transfer));
    } else {
      ::io_uring_prep_recv(entry, transfer.descriptor, transfer.room.data(), transfer.room.size(),
                           MSG_DONTWAIT);
    }
    ::io_uring_sqe_set_data(entry, &transfer);
  }

  const auto submitted = static_cast<std::size_t>(std::max(::io_uring_submit(ring_.get()), 0));
  for (std::size_t completed = 0; completed < submitted;) {
    ::io_uring_cqe* completion = nullptr;
    if (::io_uring_wait_cqe(ring_.get(), &completion) != 0) continue;  // Interrupted by a signal.
    static_cast<Transfer*>(::io_uring_cqe_get_data(completion))->result = completion->res;
    ::io_uring_cqe_seen(ring_.get(), completion);
    ++completed;
  }
  // Entries left in the ring would refer to dead buffers if submitted later, so close the ring.
  if (submitted < transfers.size()) ring_.reset();
  return submitted;
}

}  // namespace sepia::net

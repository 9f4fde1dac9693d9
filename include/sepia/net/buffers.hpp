#pragma once

// The memory of network buffers. Large buffers make transfers cheaper, but a slow peer keeps its
// buffer for a long time. So they are counted for the whole process, and shrink as the count rises.

#include <cstddef>
#include <memory>

#include <boost/beast/core/flat_buffer.hpp>

#include "sepia/util/memory_account.hpp"
#include "sepia/util/units.hpp"

namespace sepia::net {

inline constexpr std::size_t kSmallBufferSize = 16 * kKiB;
inline constexpr std::size_t kLargeBufferSize = 256 * kKiB;

// Counts the buffers above kSmallBufferSize. Smaller ones are part of the cost of a connection, and
// counting them would make every request write to memory that all threads share.
inline MemoryAccount& buffer_memory() {
  static constinit MemoryAccount account{UINT64_MAX};  // Until the service sets a limit.
  return account;
}

// The most that one transfer should hold at a time, given how full buffer_memory() is now.
inline std::size_t buffer_size_limit() {
  const std::uint64_t used = buffer_memory().used();
  const std::uint64_t limit = buffer_memory().limit();
  if (used < limit / 2) return kLargeBufferSize;
  return used < limit ? kLargeBufferSize / 4 : kSmallBufferSize;
}

// The standard allocator, with large allocations counted in buffer_memory().
template <typename T>
struct BufferAllocator {
  using value_type = T;

  BufferAllocator() = default;
  template <typename Other>
  explicit BufferAllocator(const BufferAllocator<Other>& /*other*/) {}

  T* allocate(std::size_t count) {
    T* memory = std::allocator<T>().allocate(count);
    if (count * sizeof(T) > kSmallBufferSize) buffer_memory().add(count * sizeof(T));
    return memory;
  }
  void deallocate(T* memory, std::size_t count) {
    if (count * sizeof(T) > kSmallBufferSize) buffer_memory().subtract(count * sizeof(T));
    std::allocator<T>().deallocate(memory, count);
  }
  bool operator==(const BufferAllocator&) const = default;
};

using ReadBuffer = boost::beast::basic_flat_buffer<BufferAllocator<char>>;

}  // namespace sepia::net

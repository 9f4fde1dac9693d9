#pragma once

// Chooses how many bytes to ask for in each read of a body or a tunnel.

#include <algorithm>

#include "sepia/net/buffers.hpp"

namespace sepia::net {

inline constexpr std::size_t kMinReadSize = kSmallBufferSize;

// The size doubles after each read that fills it, so only fast transfers hold large buffers.
constexpr std::size_t next_read_size(std::size_t asked, std::size_t received) {
  return received < asked ? asked : std::min(asked * 2, kLargeBufferSize);
}

}  // namespace sepia::net

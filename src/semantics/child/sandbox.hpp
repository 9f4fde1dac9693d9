#pragma once

// The sandbox of the child process that parses pages.

#include <cstdint>

namespace sepia::semantics {

// Confines this single-threaded process permanently. It can then only compute, grow by
// `memory_limit` bytes and use the descriptors that it has. It runs at low priority, dumps no core,
// and dies with the thread that started it. Needs no privilege. Throws Error if the kernel refuses.
void enter_sandbox(std::uint64_t memory_limit);

}  // namespace sepia::semantics

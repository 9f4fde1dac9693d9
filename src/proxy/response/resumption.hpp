#pragma once

// Finishes a response from the origin, when its body can no longer be had from where it began.

#include "sepia/cache/version.hpp"

#include "response/reply.hpp"

namespace sepia::proxy {

// What is left to send of a body, or of one range of it.
struct Rest {
  std::uint64_t offset;              // In the whole file.
  std::optional<std::uint64_t> end;  // Null for the file's end, if that is unknown.
  bool last;                         // The response ends with it.
};

// Asks the origin for `rest` of that version, and sends it. Returns false if that fails or there is
// no version, and has then cut the transaction short.
net::Task<bool> send_from_origin(Transaction& t, Reply& reply,
                                 std::optional<cache::Version> version, Rest rest);

}  // namespace sepia::proxy

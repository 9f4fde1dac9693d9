#pragma once

// Decides between two fetches that are bringing a response for the same object id.

#include "fill/fill_table.hpp"

namespace sepia::cache {

// Two fills never store under one id. Either this cancels the earlier ones, or it returns why
// `fill` is refused. A refused fill gets a `duplicate_reader` if another brings the same large
// body.
std::optional<http::NotStored> resolve_duplicate_fills(const FillTable::Locked& table, Fill& fill);

// Whether a client that has been sent the head of `fill`, and part of its body, may be sent the
// rest from `object`.
enum class Continuation { impossible, if_bytes_match, certain };
Continuation continuation_of(const Fill& fill, const store::Object& object);

}  // namespace sepia::cache

#pragma once

// Fetches that update the cache while no client waits, under the access rules of the client that
// triggered them. Each does nothing if the response is already being fetched, or if too many
// background fetches are running.

#include "request/request_context.hpp"

namespace sepia::proxy {

// Revalidates the stale response in `lookup`, for stale-while-revalidate (RFC 5861, 3).
void revalidate_in_background(const RequestContext& trigger, cache::Lookup& lookup);

// Fetches the whole object after a client has asked for a range of it.
void fill_in_background(const RequestContext& trigger);

}  // namespace sepia::proxy

#pragma once

#include "request/request_context.hpp"

// Fetches that are made for the cache's sake, under the rules of the client that prompted them.
// Each does nothing if that response is being fetched already, or too many of them are running.
namespace sepia::proxy {

// For stale-while-revalidate. `lookup` has the stale copy.
void revalidate_in_background(const RequestContext& trigger, cache::Lookup& lookup);

// Fetches the whole of an object that a client has asked for a piece of.
void fill_in_background(const RequestContext& trigger);

}  // namespace sepia::proxy

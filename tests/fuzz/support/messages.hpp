#pragma once

#include <string>
#include <string_view>
#include <vector>

// The properties of a connection's bytes, read as the proxy reads them, from a socket:
//   - how they are cut into segments changes nothing;
//   - whatever is accepted, once written out again, reads as the same messages;
//   - no field that frames the body is gained or lost against a naive reading of the lines.
namespace sepia::fuzz {

void check_requests(std::string_view bytes);
// All of them answer requests with that method.
void check_responses(std::string_view bytes, std::string_view method);

// What requests and responses have in common.
std::vector<std::string> message_words();

}  // namespace sepia::fuzz

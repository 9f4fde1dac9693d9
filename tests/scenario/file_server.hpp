#pragma once

// A script for the test origin that answers range requests.

#include <fmt/format.h>

#include "support/origin.hpp"

namespace sepia::test {

// Serves `body` as a static file server does, with a Range of the form "a-b" or "a-".
inline Origin::Script file_server(std::string body, const std::string& fields) {
  return [file = std::make_shared<const std::string>(std::move(body)), fields](
             const Message& request, Wire& peer) {
    if (!request.has("Range")) {
      peer.send(response(200, fields, *file));
      return;
    }
    const std::string range = request["Range"];
    const std::size_t first = std::stoull(range.substr(6));
    const std::size_t last =
        range.ends_with('-') ? file->size() - 1 : std::stoull(range.substr(range.find('-') + 1));
    peer.send(response(
        206, fmt::format("{}Content-Range: bytes {}-{}/{}\r\n", fields, first, last, file->size()),
        std::string_view(*file).substr(first, last - first + 1)));
  };
}

}  // namespace sepia::test

#pragma once

// A file on the test origin that honours ranges and conditions, and counts the bytes that it sends.

#include <atomic>
#include <map>
#include <mutex>

#include <fmt/format.h>

#include "support/origin.hpp"

namespace sepia::test {

// Version N of the file is pattern(size, N), with the ETag "vN". Thread-safe.
class RangeOrigin {
 public:
  // How one request is answered. A test changes it in `on_request`.
  struct Answer {
    std::uint64_t version;
    bool ignores_range = false;
    std::size_t max_length = SIZE_MAX;  // A longer range is shortened.
    std::size_t cut_after = SIZE_MAX;   // The connection is closed after this many body bytes.
    std::function<void()> before_body;
    std::string fields = "Cache-Control: max-age=60\r\nContent-Type: a/b\r\n";
  };

  RangeOrigin(Origin& origin, const std::string& path, std::size_t size) : size_(size) {
    origin.on(path, [this](const Message& request, Wire& peer) { serve(request, peer); });
  }

  std::string_view bytes(std::uint64_t of_version) {
    const std::scoped_lock lock(mutex_);
    std::string& body = bodies_[of_version];
    if (body.empty()) body = pattern(size_, of_version);
    return body;
  }

  std::atomic<std::uint64_t> version = 1;
  std::atomic<std::uint64_t> sent = 0;
  std::function<void(const Message&, Answer&)> on_request;  // Set it before the first request.

 private:
  void serve(const Message& request, Wire& peer) {
    Answer answer{version};
    if (on_request) on_request(request, answer);
    const std::string etag = fmt::format("\"v{}\"", answer.version);
    std::string head = fmt::format("{}ETag: {}\r\n", answer.fields, etag);
    if (request["If-None-Match"] == etag) {
      peer.send("HTTP/1.1 304 Not Modified\r\n" + head + "\r\n");
      return;
    }
    std::string_view body = bytes(answer.version);
    const std::string range = request["Range"];
    const bool is_range = !range.empty() && range.find(',') == std::string::npos &&
                          !answer.ignores_range &&
                          (!request.has("If-Range") || request["If-Range"] == etag);
    if (is_range) {
      const std::size_t first = std::stoull(range.substr(6));
      const std::size_t last =
          range.ends_with('-') ? size_ - 1 : std::stoull(range.substr(range.find('-') + 1));
      body = body.substr(first, std::min(last - first + 1, answer.max_length));
      head +=
          fmt::format("Content-Range: bytes {}-{}/{}\r\n", first, first + body.size() - 1, size_);
    }
    peer.send(fmt::format("HTTP/1.1 {} X\r\n{}Content-Length: {}\r\n\r\n", is_range ? 206 : 200,
                          head, body.size()));
    if (request.method() == "HEAD") return;
    if (answer.before_body) answer.before_body();
    sent += std::min(body.size(), answer.cut_after);
    peer.send(body.substr(0, answer.cut_after));
    if (answer.cut_after < body.size()) peer.close();
  }

  const std::size_t size_;
  std::mutex mutex_;
  std::map<std::uint64_t, std::string> bodies_;
};

}  // namespace sepia::test

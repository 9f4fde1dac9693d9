#pragma once

// A sample outcome, and helpers that capture log output, for the telemetry tests.

#include <array>
#include <chrono>
#include <functional>
#include <string>
#include <thread>
#include <vector>

#include <fcntl.h>

#include "sepia/telemetry/outcome.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/unique_fd.hpp"

namespace sepia::telemetry {

inline Outcome a_miss() {
  return {.ended = Time(Duration(1'700'000'000'042)),
          .elapsed = Duration(87),
          .client = *IpAddress::parse("10.0.0.5"),
          .method = "GET",
          .url = "http://example.org/a?secret=1",
          .host = "example.org",
          .referer = "http://example.org/?q=private",
          .user_agent = "curl/7.88 (x)",
          .result = Result::miss,
          .status = 200,
          .content_type = "text/html; charset=utf-8",
          .forward = Forward::uri_miss,
          .origin_status = 200,
          .next_hop = NextHop::direct,
          .next_hop_address = IpAddress::parse("192.0.2.1"),
          .stored = true,
          .ttl = 60,
          .bytes_sent = 5321,
          .body_bytes = 5000,
          .origin_bytes = 5000};
}

inline std::vector<std::string> lines_of(std::string_view text) {
  if (text.empty()) return {};
  if (!text.ends_with('\n')) throw Error("the text ends in mid-line");
  const auto lines = split(text.substr(0, text.size() - 1), '\n');
  return {lines.begin(), lines.end()};
}

inline bool eventually(const std::function<bool()>& holds) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(30);
  while (!holds()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  return true;
}

// Redirects one of the process's descriptors to a blocking pipe. GoogleTest reports on standard
// output, so if that is redirected, call restore() before any assertion.
class RedirectedToPipe {
 public:
  explicit RedirectedToPipe(int fd) : fd_(fd), saved_(::dup(fd)) {
    std::array<int, 2> ends{};
    if (::pipe(ends.data()) != 0) throw Error("cannot make a pipe");
    reader_.reset(ends[0]);
    const UniqueFd writer(ends[1]);
    ::fcntl(reader_.get(), F_SETFL, O_NONBLOCK);
    std::fflush(nullptr);
    ::dup2(writer.get(), fd_);
  }
  ~RedirectedToPipe() { restore(); }

  void restore() { ::dup2(saved_.get(), fd_); }
  void close_reader() { reader_.reset(); }

  // Empties the pipe. Returns all that has come through it so far.
  const std::string& read() {
    std::array<char, 65536> piece{};
    for (ssize_t size = 0; (size = ::read(reader_.get(), piece.data(), piece.size())) > 0;) {
      text_.append(piece.data(), size);
    }
    return text_;
  }

 private:
  int fd_;
  UniqueFd saved_;
  UniqueFd reader_;
  std::string text_;
};

}  // namespace sepia::telemetry

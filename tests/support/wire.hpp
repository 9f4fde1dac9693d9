#pragma once

// Blocking sockets and HTTP messages for tests. This shares no code with the proxy's parser, so
// that the two cannot be wrong in the same way.

#include <chrono>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "sepia/util/ip.hpp"
#include "sepia/util/unique_fd.hpp"

namespace sepia::test {

using namespace std::chrono_literals;

// The timeout of every wait in the tests. A passing test never reaches it.
inline constexpr std::chrono::seconds kWaitTimeout{30};

// Polls until `condition` holds. False after kWaitTimeout.
bool eventually(const std::function<bool()>& condition);

// Reproducible pseudo-random bytes, so that a misplaced piece of a body is detected.
std::string pattern(std::size_t size, std::uint64_t seed = 1);

struct Message {
  std::string head;  // As received; empty if the connection ended first.
  std::string start_line;
  std::vector<std::pair<std::string, std::string>> fields;
  std::string body;
  std::string trailers;
  bool complete = false;  // The body ended as its framing promised.

  // The values of all fields with that name, joined by ", ". Empty if there are none.
  std::string operator[](std::string_view name) const;
  bool has(std::string_view name) const;
  int status() const;
  std::string method() const;
  std::string target() const;
};

// One end of a TCP connection. A read or write that makes no progress for kWaitTimeout throws.
class Wire {
 public:
  explicit Wire(UniqueFd socket);
  // `from` is the source address, such as "127.0.0.2". Throws if the connection is refused.
  static Wire connect(const Endpoint& to, std::string_view from = {});

  // False if the peer is gone.
  bool send(std::string_view bytes);
  // Returns fewer than `size` bytes only if the connection ends.
  std::string read(std::size_t size);
  std::string read_to_end();
  // Waits for the peer to close. False if bytes come instead.
  bool closed_by_peer() { return read(1).empty(); }
  // Whether bytes, or the end, arrive within `time`.
  bool readable_within(std::chrono::milliseconds time);

  Message read_head();
  // Reads the body that the head announces. With a Content-Length, it continues after the bytes
  // already in `message.body`.
  void read_body(Message& message);
  Message read_message();

  void shutdown_send();
  // Shuts down both directions. Unlike the other methods, it may be called from another thread.
  void shut_down() const;
  void close();
  void reset();
  int fd() const { return socket_.get(); }

 private:
  bool fill();
  std::string read_through(std::string_view delimiter);
  bool read_chunks(Message& message);

  UniqueFd socket_;
  std::string buffer_;
  bool reset_ = false;
};

// Returns a listening socket on `address`, and its endpoint. If `port` is zero, the system picks
// one.
std::pair<UniqueFd, Endpoint> listen_on_free_port(std::string_view address = "127.0.0.1",
                                                  std::uint16_t port = 0);

// "GET url HTTP/1.1" with Host and `fields`, which are lines that each end in CRLF.
std::string request(std::string_view method, std::string_view url, std::string_view fields = {});
// A response with Content-Length.
std::string response(int status, std::string_view fields, std::string_view body = {});

}  // namespace sepia::test

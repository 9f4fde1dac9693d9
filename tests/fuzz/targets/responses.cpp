// Fuzzes what an origin sends: heads and their repair, framing and chunked bodies.

#include "fuzz/support/input.hpp"
#include "fuzz/support/messages.hpp"
#include "fuzz/target.hpp"

namespace sepia::fuzz {
namespace {

// The request's method, then the connection's bytes.
void check_answers(std::string_view input) {
  Parts parts(input);
  const std::string_view method = parts.text();
  check_responses(parts.rest(), method);
}

}  // namespace

Target responses() {
  const std::string ok = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\nETag: \"a\"\r\n\r\nhi";
  const std::string chunked = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n";
  return {
      .check = check_answers,
      .seeds =
          {"GET~~HTTP/1.1 100 Continue\r\n\r\n" + ok + ok,
           "HEAD~~HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nHTTP/1.1 404 Gone\r\n\r\n",
           "CONNECT~~HTTP/1.0 200 Connection established\r\n\r\n",
           "GET~~HTTP/1.1 304 Not Modified\r\nTransfer-Encoding: chunked\r\n\r\n" + ok,
           "GET~~ICY 200 OK\r\nConnection: Keep Alive\r\nTransfer-Encoding: identity\r\n\r\nx",
           "GET~~ HTTP/2 200\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n" +
               ok,
           "GET~~" + chunked + "1\r\nx\r\n0\r\nX : y\r\nno colon\r\n\r\n" + ok,
           "GET~~HTTP/1.0 200 OK\r\nConnection: close\r\n\r\nuntil the end",
           "GET~~http/1.1  200\nA : b\n folded\nno colon\nC: \x01\nContent-Length: 1\n\nx" + ok,
           "GET~~HTTP/1.1 200 OK\r\nContent-Length : 1\r\nContent-Length:\r\n 2\r\n\r\nxy",
           "GET~~HTTP/1.1 200 OK\r\nSet-Cookie: " + std::string(985, 'c') + "\r\n\r\n",
           "GET~~" + chunked + "5;x\r\nhello\r\n0\r\nDigest: abc\r\nSet-Cookie: a\r\n\r\n" + ok,
           "GET~~" + chunked + "2\nhi\n1 \r\n!\n0\n\n" + ok},
      .words = message_words(),
      .max_size = 4096,
  };
}

}  // namespace sepia::fuzz

// Fuzzes what a client sends: heads, framing and chunked bodies.

#include "fuzz/support/messages.hpp"
#include "fuzz/target.hpp"

namespace sepia::fuzz {

Target requests() {
  const std::string post = "POST http://a.test/ HTTP/1.1\r\nHost: a.test\r\n";
  const std::string chunked = post + "Transfer-Encoding: chunked\r\n\r\n";
  const std::string get = "GET http://a.test/x?y HTTP/1.1\r\nHost: a.test\r\nAccept: */*\r\n\r\n";
  return {
      .check = check_requests,
      .seeds = {get + "\r\n" + get,
                "CONNECT a.test:443 HTTP/1.0\r\nProxy-Connection: keep-alive\r\n\r\n",
                "OPTIONS * HTTP/1.1\r\nConnection: close, X-Hop\r\nX-Hop:\t1 \r\nEmpty:\r\n\r\n",
                "CONNECT a.test:443 HTTP/1.0\n\n" + get,
                "POST  /a b\thttp/1.2 \nConnection: close;\nA: 1\n 2\nContent-Length: 2\n\nhi" +
                    get,
                "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", post + "Content-Length: 5\r\n\r\nhello" + get,
                post + "Content-Length: 2, 2\r\nContent-Length: 2\r\n\r\nhi" + get,
                post + "Content-Length: 4\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n" + get,
                post + "Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n",
                post + "Cookie: " + std::string(960, 'c') + "\r\n\r\n",
                chunked + "5\r\nhello\r\nA ;x=\"y\"\r\n0123456789\r\n0\r\n\r\n" + get,
                chunked + "1\r\nx\r\n0\r\nDigest: abc\r\nContent-Length: 9\r\n\r\n" + get,
                chunked + "1;" + std::string(8185, 'e') + "\r\nx\r\n0\r\n\r\n"},
      .words = message_words(),
      .max_size = 9000,
  };
}

}  // namespace sepia::fuzz

// Sends odd but harmless messages through Sepia and through the real Squid. It fails for any that
// only Sepia refuses, unless docs/reference/messages.md gives a reason for refusing that kind.

#include <fmt/format.h>
#include <gtest/gtest.h>

#include "sepia/util/text.hpp"

#include "support/network_namespace.hpp"
#include "support/origin.hpp"
#include "support/peers.hpp"

namespace sepia::test {
namespace {

using namespace std::string_literals;

constexpr std::uint16_t kOriginPort = 8080;

// Messages that are odd in the same way. If Sepia refuses them, `kind` names a row in the docs.
struct OddMessages {
  std::string kind;
  std::vector<std::string> messages;
};

std::vector<std::string> each_between(const std::string& before, std::vector<std::string> parts,
                                      const std::string& after) {
  for (std::string& part : parts) part.insert(0, before).append(after);
  return parts;
}

// Field lines that are odd in requests and responses alike.
std::vector<OddMessages> odd_field_lines() {
  return {
      {"Malformed `Connection`",
       {"Connection: Keep-Alive; timeout=5", "Connection: close;", "Connection: Keep Alive",
        "Connection:", "Connection: ,, close", "Connection: \"close\"", "Proxy-Connection: close;",
        "Connection: close\r\nConnection: keep-alive", "Keep-Alive: 300\r\nKeep-Alive: ?"}},
      {"Stray white space",
       {"A:1", "A:\t 1 \t", "A:", "A: 1\r\n 2", "A: 1\r\n \r\nB: 2", "A: 1\nB: 2"}},
      {"Unusual bytes in a value", {"A: \xff\xe9", "A: 1\x01x", "A: 1\x7f", "A: \v1"}},
      {"Malformed values of known fields",
       {"Cache-Control: max-age=x;\"", "Date: never", "Via: ,", "Range: bytes=x", "Upgrade: ,",
        "Max-Forwards: x", "If-Modified-Since: 0", "TE: ;;", "Trailer: ,"}},
      {"A bare CR or a NUL in a request's field", {"A: 1\r2", "A: 1\0x"s, "A: 1\r"}},
      {"A malformed field name in a request",
       {"A : 1", "no colon", ": 1", "A B: 1", "A(b): 1", "\xe9: 1"}},
  };
}

std::vector<OddMessages> odd_requests() {
  const std::string url = "http://site.test:8080/a";
  const std::string host = "Host: site.test:8080\r\n";
  const std::string get = "GET " + url + " HTTP/1.1\r\n";
  const std::string post = "POST " + url + " HTTP/1.1\r\n" + host;
  const std::string chunked = post + "Transfer-Encoding: chunked\r\n\r\n";
  const std::string chunks = "2\r\nhi\r\n0\r\n\r\n";
  const std::string connect = "CONNECT site.test:8080 HTTP/1.1\r\n";
  std::vector<OddMessages> all{
      {"Bare LF",
       {"GET " + url + " HTTP/1.1\nHost: site.test:8080\n\n",
        "POST " + url + " HTTP/1.0\nContent-Length: 2\n\nhi", "CONNECT site.test:8080 HTTP/1.0\n\n",
        "\r\n\n" + get + host + "\r\n"}},
      {"Odd request lines",
       each_between(
           "",
           {"GET  " + url + "  HTTP/1.1", "GET\t" + url + "\tHTTP/1.1", "GET " + url + " HTTP/1.1 ",
            "GET " + url + " HTTP/1.2", "GET " + url + " http/1.1", "get " + url + " HTTP/1.1",
            "PROPFIND " + url + " HTTP/1.1", " GET " + url + " HTTP/1.1",
            "GET " + url + " HTTP/1.1\r", "GET\v" + url + "\fHTTP/1.1"},
           "\r\n" + host + "\r\n")},
      {"Odd URLs",
       each_between("GET ",
                    {url + " b", url + "?q=|{}^`\"<>", url + "\xe9", url + "%", url + "#b",
                     url + "\\b", "HTTP://SITE.test:8080/a", "http://site.test.:8080/a",
                     "http://site.test:8080", "http://site.test:8080?q", "http://site.test:08080/a",
                     "http://u:p@site.test:8080/a", "http://@site.test:8080/a"},
                    " HTTP/1.1\r\n" + host + "\r\n")},
      {"A missing or wrong `Host`",
       each_between(get,
                    {"", "Host:\r\n", "Host: other.test\r\n", "Host: a b\r\n", host + host,
                     " stray\r\n" + host},
                    "\r\n")},
      {"Odd CONNECT requests",
       {connect + "\r\n", connect + "Content-Length: 0\r\n\r\n",
        connect + "Content-Length: 9\r\n\r\n", connect + "Connection: Keep Alive\r\n\r\n",
        "CONNECT  site.test:8080  HTTP/1.0\r\n\r\n", "CONNECT site.test:8080/ HTTP/1.1\r\n\r\n"}},
      {"A repeated length", each_between(post,
                                         {"Content-Length: 2, 2", "Content-Length: 002",
                                          "Content-Length: 2\r\nContent-Length: 2"},
                                         "\r\n\r\nhi")},
      {"Chunk extensions",
       each_between(chunked, {"2;a=b", "2 ;a", "002", "2 "}, "\r\nhi\r\n0\r\n\r\n")},
      {"`Host` fields that disagree", {get + host + "Host: other.test\r\n\r\n"}},
      {"A version other than HTTP/1",
       {"GET " + url + "\r\n", "GET " + url + " HTTP/2.0\r\n\r\n",
        "GET " + url + " HTTP/0.9\r\n\r\n"}},
      {"A CONNECT target that is not `host:port`",
       each_between("CONNECT ", {"site.test", "u@site.test:8080"}, " HTTP/1.1\r\n\r\n")},
      {"A request whose length is in doubt",
       {post + "Content-Length: 2\r\nTransfer-Encoding: chunked\r\n\r\n" + chunks,
        post + "Content-Length: +2\r\n\r\nhi", post + "Content-Length: 2,\r\n\r\nhi",
        post + "Content-Length : 2\r\n\r\nhi", post + "Content-Length:\r\n 2\r\n\r\nhi",
        post + "Transfer-Encoding: identity\r\nContent-Length: 2\r\n\r\nhi",
        "POST " + url + " HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n" + chunks,
        connect + "Transfer-Encoding: chunked\r\n\r\n"}},
      {"Malformed chunks",
       each_between(chunked, {"2\nhi\n0\n\n", "0\r\n\n", "0x2\r\nhi\r\n0\r\n\r\n"}, "")},
      {"A malformed trailer in a request",
       each_between(chunked + "0\r\n", {"X : y", "junk"}, "\r\n\r\n")},
  };
  for (OddMessages& lines : odd_field_lines()) {
    all.push_back({lines.kind, each_between(get + host, lines.messages, "\r\n\r\n")});
  }
  return all;
}

std::vector<OddMessages> odd_responses() {
  const std::string ok = "HTTP/1.1 200 OK\r\n";
  const std::string sized = "\r\nContent-Length: 2\r\n\r\nok";
  const std::string chunked = ok + "Transfer-Encoding: chunked\r\n\r\n";
  const std::string chunks = "\r\n\r\n2\r\nok\r\n0\r\n\r\n";
  std::vector<OddMessages> all{
      {"Odd status lines",
       each_between(
           "",
           {"HTTP/1.1 200", "HTTP/1.1 200 ", "HTTP/1.1  200  OK", "HTTP/1.1\t200\tOK",
            "HTTP/1.1 200OK", "http/1.1 200 ok", "HTTP/1.2 200 OK", "HTTP/1.1 200 \xe9\x01",
            "ICY 200 OK", "HTTP/2 200", "HTTP/2.0 200 OK", "HTTP/0.9 200 OK", "HTTP 200 OK",
            " HTTP/1.1 200 OK", "\r\nHTTP/1.1 200 OK", "\xef\xbb\xbfHTTP/1.1 200 OK",
            "HTTP/1.1 200 OK\r", "HTTP/1.1 200 OK\r\n stray"},
           sized)},
      {"Bare LF", {"HTTP/1.1 200 OK\nContent-Length: 2\n\nok", "HTTP/1.0 200 OK\n\nok"}},
      {"An odd length",
       each_between(ok,
                    {"Content-Length : 2", "Content-Length: 2, 2", "Content-Length: 2,",
                     "Content-Length: 02", "Content-Length: 2\r\nContent-Length: 2",
                     "Content-Length:\r\n 2", "Content-Length:\v2", "Content-Length 2",
                     "Transfer-Encoding: identity", "Transfer-Encoding: binary",
                     "Transfer-Encoding:", "Transfer-Encoding: identity\r\nContent-Length: 2"},
                    "\r\n\r\nok")},
      {"An odd chunked coding",
       each_between(ok,
                    {"Content-Length: 9\r\nTransfer-Encoding: chunked",
                     "Transfer-Encoding: chunked\r\nContent-Length: x",
                     "Transfer-Encoding: CHUNKED", "Transfer-Encoding : chunked",
                     "Transfer-Encoding: chunked,", "Transfer-Encoding: identity, chunked",
                     "Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked"},
                    chunks)},
      {"Chunks in HTTP/1.0", {"HTTP/1.0 200 OK\r\nTransfer-Encoding: chunked" + chunks}},
      {"Chunk extensions",
       each_between(chunked, {"2;a=\"b\"", "2 ;a", "002", "2 \t"}, "\r\nok\r\n0\r\n\r\n")},
      {"Odd trailers",
       each_between(chunked + "2\r\nok\r\n0\r\n",
                    {"X : y", "junk", "A: 1\r\n 2", "A: \x01", "Content-Length: 9"}, "\r\n\r\n")},
      {"No body",
       each_between(
           "HTTP/1.1 ",
           {"304 Not Modified\r\nContent-Length: 5\r\nTransfer-Encoding: chunked",
            "304 Not Modified\r\nContent-Length: -1", "204 No Content\r\nContent-Length: 5",
            "204 No Content\r\nTransfer-Encoding: chunked"},
           "\r\n\r\n")},
      {"A response with no status line", {"ok", "HTTP/1.1 OK" + sized, "HTTP/1.1 20 OK" + sized}},
      {"A response that ends within its head", {"HTTP/1.1 204 No Content\r\nA: 1\r\n"}},
      {"A response with no usable `Content-Length`",
       each_between(ok + "Content-Length:",
                    {"", " x", " -1", " +2", " 2, 3", " 2;", " 2\r\nContent-Length: 3"},
                    "\r\n\r\nok")},
      {"Malformed chunks",
       each_between(chunked,
                    {"2\nok\n0\n\n", "2\r\nok\r\n0\r\n\n", " 2\r\nok\r\n0\r\n\r\n",
                     "0x2\r\nok\r\n0\r\n\r\n", "2\r\nok\r\n0\r\n"},
                    "")},
  };
  // Responses are never refused for these, so the reasons that hold for requests must not excuse
  // it.
  for (OddMessages& lines : odd_field_lines()) {
    all.push_back({"Odd field lines in a response", each_between(ok, lines.messages, sized)});
  }
  return all;
}

// Whether the table under "What is refused" has a row for `kind`, with a reason in its last cell.
bool has_documented_reason(const std::string& kind) {
  const std::string page = read_file(SEPIA_SOURCE_DIR "/docs/reference/messages.md");
  const std::size_t start = page.find("\n## What is refused\n");
  const std::string section = page.substr(start, page.find("\n## ", start + 1) - start);
  return std::ranges::any_of(split(section, '\n'), [&](std::string_view row) {
    const auto cells = split(row, '|');
    return row.starts_with("| " + kind) && cells.size() == 5 && !trim(cells[3]).empty();
  });
}

class SquidComparison : public testing::Test {
 protected:
  // Whether the origin's answer to `raw_request` comes through the proxy whole.
  static bool serves(const Endpoint& proxy, const std::string& raw_request) {
    Wire client = Wire::connect(proxy);
    client.send(raw_request);
    // A proxy that waits for more of the message has not accepted it.
    if (!client.readable_within(5s)) return false;
    if (raw_request.starts_with("CONNECT")) {
      if (client.read_head().status() != 200) return false;
      client.send(request("GET", "/a"));
    }
    const Message reply = client.read_message();
    // Squid answers a request without a version in HTTP/0.9, which has no head.
    if (reply.head.empty()) return client.read_to_end() == "ok";
    return reply.status() == 204 || reply.status() == 304 ||
           (reply.status() == 200 && reply.complete && reply.body == "ok");
  }

  // `prepare` sets the origin up for a message, and returns the request to send.
  void compare(const std::vector<OddMessages>& all,
               const std::function<std::string(const std::string&)>& prepare) {
    std::size_t sent = 0;
    std::size_t served_by_squid = 0;
    for (const auto& [kind, messages] : all) {
      for (const std::string& message : messages) {
        const std::string raw_request = prepare(message);
        const bool by_squid = serves(*Endpoint::parse(Squid::kAddress), raw_request);
        const bool by_sepia = serves(sepia_.endpoint(), raw_request);
        if (by_squid && !by_sepia) {
          EXPECT_TRUE(has_documented_reason(kind))
              << "only Sepia refuses this (" << kind << "): " << printable(message);
        }
        fmt::print("{:7} {:7} {}\n", by_sepia ? "Sepia" : "-", by_squid ? "Squid" : "-",
                   printable(message));
        ++sent;
        served_by_squid += by_squid ? 1 : 0;
      }
    }
    EXPECT_GT(served_by_squid, sent / 2) << "Squid is not working, so nothing was compared";
  }

  NetworkNamespace network_;
  Origin origin_{"127.0.0.1", kOriginPort};

 private:
  static constexpr std::string_view kHosts = "127.0.0.1 site.test\n";

  std::vector<std::string> sepia_flags() const {
    auto flags = resolving_only(files_, kHosts);
    flags.insert(flags.end(), {"--set", fmt::format("access.connect_ports={}", kOriginPort)});
    return flags;
  }

  TempDir files_;
  Squid squid_{kHosts};
  SepiaProcess sepia_{files_ / "cache", sepia_flags()};
};

TEST_F(SquidComparison, OddRequests) {
  origin_.on("", response(200, "Cache-Control: no-store\r\n", "ok"));
  compare(odd_requests(), [](const std::string& message) { return message; });
}

TEST_F(SquidComparison, OddResponses) {
  int paths = 0;
  compare(odd_responses(), [&](const std::string& message) {
    const std::string path = fmt::format("/{}", ++paths);
    origin_.on(path, [message](const Message&, Wire& peer) {
      peer.send(message);
      peer.close();
    });
    return request("GET", origin_.url(path));
  });
}

}  // namespace
}  // namespace sepia::test

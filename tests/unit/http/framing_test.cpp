// Tests how Content-Length and Transfer-Encoding decide where a body ends.

#include "sepia/http/framing.hpp"

#include "support.hpp"

namespace sepia::http {
namespace {

using enum Framing::Kind;

Framing framing_of(ResponseHead response, std::string_view method) {
  return resolve_response_framing(response, method);
}

TEST(Framing, OfARequestIsRefusedWhereTwoParsersCouldDisagree) {
  const std::vector<std::pair<const char*, Framing::Kind>> cases{
      {"Content-Length: 5", length},
      {"Content-Length: 5, 05\nContent-Length: 5", length},
      {"Transfer-Encoding: Chunked", chunked},
      {"Content-Length: 5, 6", ambiguous},
      {"Content-Length: 6\nContent-Length: 5", ambiguous},
      {"Content-Length: 5,", ambiguous},
      {"Content-Length:", ambiguous},
      {"Content-Length: +5", ambiguous},
      {"Content-Length: 0x5", ambiguous},
      {"Content-Length: 9223372036854775808", ambiguous},
      {"Content-Length: 5\nTransfer-Encoding: chunked", ambiguous},
      {"Content-Length: 5\nTransfer-Encoding: gzip", ambiguous},
      {"Transfer-Encoding:", ambiguous},
      {"Transfer-Encoding: chunked, gzip", ambiguous},
      {"Transfer-Encoding: chunked\nTransfer-Encoding: chunked", ambiguous},
      {"Transfer-Encoding: gzip, chunked", unsupported},
      {"Transfer-Encoding: xchunked", unsupported},
      {"Transfer-Encoding: identity", unsupported}};
  for (const auto& [lines, kind] : cases) {
    const Framing request = request_framing({.fields = fields(lines)});
    EXPECT_EQ(request.kind, kind) << lines;
    EXPECT_EQ(request.length, kind == length ? 5 : 0) << lines;
  }
  EXPECT_FALSE(
      request_framing({.minor = 0, .fields = fields("Transfer-Encoding: chunked")}).valid());
}

TEST(Framing, SomeMessagesHaveNoBody) {
  EXPECT_FALSE(request_framing({}).has_body());
  EXPECT_FALSE(request_framing({.fields = fields("Content-Length: 0")}).has_body());
  EXPECT_EQ(framing_of({.status = 200}, "GET").kind, until_close);
  const auto kind_of = [](unsigned status, const char* method) {
    return framing_of({.status = status, .fields = fields("Content-Length: 5")}, method).kind;
  };
  for (const unsigned status : {100, 103, 204, 304}) EXPECT_EQ(kind_of(status, "GET"), none);
  EXPECT_EQ(kind_of(200, "HEAD"), none);
  EXPECT_EQ(kind_of(200, "CONNECT"), none);
  EXPECT_EQ(kind_of(407, "CONNECT"), length);
}

TEST(Framing, OfAResponseIsReadAsBrowsersDoAndMarkedIfOdd) {
  using enum Regularity;
  struct Case {
    const char* lines;
    Framing::Kind kind;
    Regularity regularity;
    const char* afterwards;
  };
  const char* five = "Content-Length: 5\r\n";
  const char* chunks = "Transfer-Encoding: chunked\r\n";
  for (const Case& row : std::vector<Case>{
           {"Content-Length: 5", length, regular, five},
           {"Transfer-Encoding: chunked", chunked, regular, chunks},
           {"Content-Length: 5, 05\nContent-Length: 5", length, irregular, five},
           {"Content-Length: 5,", length, irregular, five},
           {"Content-Length: 5\nTransfer-Encoding: chunked", chunked, length_in_doubt, chunks},
           {"Content-Length: x\nTransfer-Encoding: chunked", chunked, length_in_doubt, chunks},
           {"Transfer-Encoding: chunked, chunked", chunked, length_in_doubt, chunks},
           {"Transfer-Encoding: identity, Chunked;a=1", chunked, length_in_doubt, chunks},
           {"Transfer-Encoding: identity\nContent-Length: 5", length, length_in_doubt, five},
           {"Transfer-Encoding: identity", until_close, length_in_doubt, ""},
           {"Transfer-Encoding: binary", until_close, length_in_doubt, ""},
           {"Transfer-Encoding:", until_close, length_in_doubt, ""}}) {
    ResponseHead response{.status = 200, .fields = fields(row.lines)};
    const Framing framing = resolve_response_framing(response, "GET");
    EXPECT_EQ(framing.kind, row.kind) << row.lines;
    EXPECT_EQ(framing.length, row.kind == length ? 5 : 0) << row.lines;
    EXPECT_EQ(response.regularity, row.regularity) << row.lines;
    EXPECT_EQ(response.fields.text(), row.afterwards) << row.lines;
  }
  ResponseHead old{.status = 200, .minor = 0, .fields = fields("Transfer-Encoding: chunked")};
  EXPECT_EQ(resolve_response_framing(old, "GET").kind, chunked);
  EXPECT_EQ(old.regularity, length_in_doubt);
}

TEST(Framing, OfAResponseIsRefusedIfItsBodyCannotBeRecovered) {
  const auto kind_of = [](const char* lines) {
    return framing_of({.status = 200, .fields = fields(lines)}, "GET").kind;
  };
  for (const char* lines : {"Content-Length: 5, 6", "Content-Length: 6\nContent-Length: 5",
                            "Content-Length:", "Content-Length: +5", "Content-Length: 0x5",
                            "Content-Length: 9223372036854775808"}) {
    EXPECT_EQ(kind_of(lines), ambiguous) << lines;
  }
  for (const char* lines : {"Transfer-Encoding: gzip, chunked", "Transfer-Encoding: chunked, gzip",
                            "Content-Length: 5\nTransfer-Encoding: gzip"}) {
    EXPECT_EQ(kind_of(lines), unsupported) << lines;
  }
}

TEST(Framing, AResponseWithoutABodyIsOddIfItAnnouncesOne) {
  const auto is_regular = [](unsigned status, const char* method, const char* lines) {
    ResponseHead response{.status = status, .fields = fields(lines)};
    EXPECT_EQ(resolve_response_framing(response, method).kind, none);
    return response.regularity == Regularity::regular;
  };
  EXPECT_TRUE(is_regular(304, "GET", "Content-Length: 5"));
  EXPECT_TRUE(is_regular(204, "GET", "Content-Length: 0"));
  EXPECT_TRUE(is_regular(200, "HEAD", "Transfer-Encoding: chunked"));
  EXPECT_FALSE(is_regular(304, "GET", "Content-Length: 5\nTransfer-Encoding: chunked"));
  EXPECT_FALSE(is_regular(304, "GET", "Transfer-Encoding: chunked"));
  EXPECT_FALSE(is_regular(304, "GET", "Content-Length: -1"));
  EXPECT_FALSE(is_regular(204, "GET", "Content-Length: 5"));
  EXPECT_FALSE(is_regular(100, "POST", "Content-Length: 5"));
}

}  // namespace
}  // namespace sepia::http

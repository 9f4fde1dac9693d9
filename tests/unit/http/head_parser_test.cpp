// Tests what the head parser accepts, how it repairs it, and what it refuses.

#include "sepia/http/head_parser.hpp"

#include <random>

#include "support.hpp"

namespace sepia::http {
namespace {

std::string first_line_of(const RequestHead& head) {
  return fmt::format("{} {} HTTP/1.{}", head.method, head.target, head.minor);
}

std::string first_line_of(const ResponseHead& head) {
  return fmt::format("HTTP/1.{} {} {}", head.minor, head.status, head.reason);
}

// The head as it was understood, without its blank line. Empty if it is refused.
template <typename Head>
std::string rewritten(std::string_view text) {
  Head head;
  if (parse_head(text, head) != ParseStatus::ok) return {};
  return fmt::format("{}\r\n{}", first_line_of(head), head.fields.text());
}

template <typename Head>
Regularity regularity_of(std::string_view text) {
  Head head;
  EXPECT_EQ(parse_head(text, head), ParseStatus::ok) << printable(text);
  return head.regularity;
}

// Field lines in which Content-Length or Transfer-Encoding can be read in more than one way.
std::vector<std::string> doubtful_framing_lines() {
  return {"Content-Length : 5",
          " Content-Length: 5",
          "Content-Length: 5\n 6",
          "Content-Length: 5\n ",
          "Content-Length 5",
          "Content-Length\v: 5",
          "Transfer-Encoding:\vchunked",
          "Transfer-Encoding:\n chunked",
          "A: 1\n\ttransfer-encoding: chunked",
          "A: 1\rContent-Length: 5",
          "A: 1\1Content-Length: 5"};
}

TEST(HeadEnd, IsTheFirstBlankLineHoweverTheBytesArrive) {
  check_property([] {
    const std::string data = any_text({"a", "\r", "\n", "\r\n"});
    const auto end_of = [&](std::string_view mark) {
      const std::size_t at = data.find(mark);
      return at == std::string::npos ? at : at + mark.size();
    };
    const std::size_t first = std::min(end_of("\n\n"), end_of("\n\r\n"));
    std::size_t found = 0;
    for (std::size_t searched = 0; found == 0 && searched < data.size();) {
      const std::string_view arrived =
          std::string_view(data).substr(0, searched + any_number(1, 4));
      found = find_head_end(arrived, searched);
      searched = arrived.size();
    }
    RC_ASSERT(found == (first == std::string::npos ? 0 : first));
  });
}

TEST(RequestHeads, AreRepairedWhereTheMeaningIsClear) {
  const std::vector<std::pair<std::string, const char*>> cases{
      {"CONNECT h:443 HTTP/1.0\n\n", "CONNECT h:443 HTTP/1.0\r\n"},
      {"GET \t /a \t http/1.1 \r\n\r\n", "GET /a HTTP/1.1\r\n"},
      {"GET\v/a\fHTTP/1.1\r\r\n\r\n", "GET /a HTTP/1.1\r\n"},
      {"GET /a HTTP/1.2\r\n\r\n", "GET /a HTTP/1.1\r\n"},
      {"GET /a b\tc HTTP/1.1\r\n\r\n", "GET /a%20b%09c HTTP/1.1\r\n"},
      {"GET /a HTTP/1.1\n stray\nA:1\n\t2\nB: x\x01y\n\n",
       "GET /a HTTP/1.1\r\nA: 1 2\r\nB: x y\r\n"},
      {"GET /a HTTP/1.1\nConnection: close;\n\n", "GET /a HTTP/1.1\r\nConnection: close;\r\n"}};
  for (const auto& [text, expected] : cases) EXPECT_EQ(rewritten<RequestHead>(text), expected);
}

TEST(RequestHeads, AreIrregularAfterAnyRepairThatMovesALineEnd) {
  EXPECT_EQ(regularity_of<RequestHead>("GET / HTTP/1.1\r\nA: 1\r\n\r\n"), Regularity::regular);
  EXPECT_EQ(regularity_of<RequestHead>("GET / HTTP/1.1\nA: 1\n\n"), Regularity::regular);
  for (const char* rest : {"A: 1\nB: 2\r\n\r\n", "A: 1\r\n\n", "A: 1\r\n 2\r\n\r\n"}) {
    EXPECT_EQ(regularity_of<RequestHead>("GET / HTTP/1.1\r\n"s + rest), Regularity::irregular);
  }
}

TEST(RequestHeads, AreRefusedWhereTheyCouldBeReadInTwoWays) {
  std::vector<std::string> lines = doubtful_framing_lines();
  lines.insert(lines.end(), {"A : 1", "no colon", ": 1", "a b: 1", "A: 1\r2", "A: 1\0"s, "\r\r"});
  for (const std::string& line : lines) {
    EXPECT_EQ(rewritten<RequestHead>("POST / HTTP/1.1\n" + line + "\n\n"), "") << printable(line);
  }
  for (const std::string line : {"GET /", "GET HTTP/1.1", "GET  HTTP/1.1", "GET /HTTP/1.1",
                                 "GET/ / HTTP/1.1", " GET / HTTP/1.1", "GET /\r HTTP/1.1"}) {
    EXPECT_EQ(rewritten<RequestHead>(line + "\r\n\r\n"), "") << printable(line);
  }
  RequestHead head;
  EXPECT_EQ(parse_head("PRI * HTTP/2.0\r\n\r\n", head), ParseStatus::bad_version);
}

TEST(ResponseHeads, AreReadAsBrowsersReadThem) {
  const std::vector<std::pair<std::string, const char*>> cases{
      {"HTTP/1.1 200\nA: 1\n\n", "HTTP/1.1 200 \r\nA: 1\r\n"},
      {"http/1.0  404  Gone\r\n\r\n", "HTTP/1.0 404 Gone\r\n"},
      {"HTTP/1.1 200OK\r\n\r\n", "HTTP/1.1 200 OK\r\n"},
      {"HTTP/1.1 200 OK\nA : 1\n\t2\n\n", "HTTP/1.1 200 OK\r\nA: 1 2\r\n"},
      {"HTTP/1.1 200 OK\n stray\nno colon\n more\na b: 1\n: 1\n\n", "HTTP/1.1 200 OK\r\n"},
      {"HTTP/1.1 200 OK\nA: 1\rB: 2\0x\n\n"s, "HTTP/1.1 200 OK\r\nA: 1 B: 2 x\r\n"}};
  for (const auto& [text, expected] : cases) {
    EXPECT_EQ(rewritten<ResponseHead>(text), expected);
    EXPECT_EQ(regularity_of<ResponseHead>(text), Regularity::regular);
  }
}

TEST(ResponseHeads, WithAnOddProtocolOrARepairedLengthAreInDoubt) {
  for (const std::string line : {"ICY 200 OK", "HTTP/2 200", "HTTP/2.0 200 OK", "HTTP 200 OK",
                                 " HTTP/1.1 200 OK", "\xef\xbb\xbfHTTP/1.1 200 OK"}) {
    EXPECT_THAT(rewritten<ResponseHead>(line + "\n\n"), testing::ContainsRegex("^HTTP/1.. 200 "));
    EXPECT_EQ(regularity_of<ResponseHead>(line + "\n\n"), Regularity::length_in_doubt) << line;
    for (std::size_t size = 1; size <= line.size(); ++size) {
      EXPECT_TRUE(may_start_response(line.substr(0, size))) << line;
    }
  }
  for (const std::string& line : doubtful_framing_lines()) {
    EXPECT_EQ(regularity_of<ResponseHead>("HTTP/1.1 200 OK\n" + line + "\n\n"),
              Regularity::length_in_doubt)
        << printable(line);
  }
}

TEST(ResponseHeads, NeedAStatusOfThreeDigits) {
  for (const char* text :
       {"", "\n\n", "HTTP/1.1 20\n\n", "HTTP/1.1 2000\n\n", "HTTP/1.1 099\n\n", "HTTP/1.1 OK\n\n",
        "HT 200\n\n", "SMTP 220\n\n", "junk HTTP/1.1 200\n\n"}) {
    EXPECT_EQ(rewritten<ResponseHead>(text), "") << text;
  }
  EXPECT_FALSE(may_start_response("SSH-2.0"));
}

TEST(Heads, HaveALimitOnLinesThatCountsDroppedOnesToo) {
  const auto repeated = [](std::string_view line, std::size_t count) {
    std::string lines;
    while (count-- > 0) lines += line;
    return lines + "\n";
  };
  RequestHead request;
  ResponseHead response;
  EXPECT_EQ(parse_head("GET / HTTP/1.1\n" + repeated("A:\n", kMaxFieldLines), request),
            ParseStatus::ok);
  EXPECT_EQ(parse_head("GET / HTTP/1.1\n" + repeated("A:\n", kMaxFieldLines + 1), request),
            ParseStatus::too_many_lines);
  for (const char* line : {"A:\n", "x\n", " x\n"}) {
    EXPECT_EQ(parse_head("HTTP/1.1 200\n" + repeated(line, kMaxFieldLines + 1), response),
              ParseStatus::too_many_lines);
  }
}

TEST(ResponseHeads, NeedNoSecondRepair) {
  check_property([] {
    const std::string once = rewritten<ResponseHead>(
        "HTTP/1.1 200" + any_of({" OK\r\n", "\n"}) +
        any_text({"A", "B: 1", ":", " ", "\t", "\r", "\n", "\r\n", "\0"s, "Content-Length: 1"}) +
        "\n\n");
    RC_ASSERT(find_head_end(once + "\r\n") == once.size() + 2);
    RC_ASSERT(rewritten<ResponseHead>(once + "\r\n") == once);
    const auto lines = split(once, '\n');
    for (std::size_t i = 1; i + 1 < lines.size(); ++i) {
      RC_ASSERT(is_token(lines[i].substr(0, lines[i].find(':'))));
      RC_ASSERT(lines[i].find_first_of("\r\0"s) == lines[i].size() - 1);
    }
  });
}

// Calls `check` with repeatable variations of a valid head, each with a few bytes changed.
template <typename Check>
void for_mutations_of(const std::string& valid, Check check) {
  constexpr std::string_view kAwkward{
      "\r\n\r\n :,\t\0\x7f\xff"
      "01",
      13};
  std::mt19937 random(1);
  for (int round = 0; round < 5000; ++round) {
    std::string text = valid;
    for (auto edits = random() % 4; edits > 0; --edits) {
      text.replace(random() % text.size(), random() % 2, random() % 2,
                   kAwkward[random() % kAwkward.size()]);
    }
    if (const std::size_t size = find_head_end(text)) check(text.substr(0, size));
  }
}

// What is accepted is forwarded line for line, so no field may hide another.
void expect_clean(const Fields& fields, const std::string& text) {
  for (std::size_t i = 0; i < fields.size(); ++i) {
    EXPECT_TRUE(is_token(fields[i].name)) << text;
    EXPECT_EQ(fields[i].value.find_first_of(std::string_view("\r\n\0", 3)), std::string_view::npos)
        << text;
  }
}

TEST(ParseHead, AnAcceptedRequestReadsTheSameOnceForwarded) {
  int accepted = 0;
  for_mutations_of("POST /a HTTP/1.1\r\nHost: a\r\nX: b, c\r\nContent-Length: 10\r\n\r\n",
                   [&](const std::string& text) {
                     RequestHead head;
                     if (parse_head(text, head) != ParseStatus::ok) return;
                     ++accepted;
                     expect_clean(head.fields, text);
                     RequestHead again;
                     ASSERT_EQ(parse_head(head.method + " " + head.target + " HTTP/1.1\r\n" +
                                              std::string(head.fields.text()) + "\r\n",
                                          again),
                               ParseStatus::ok)
                         << text;
                     EXPECT_EQ(again.fields.text(), head.fields.text());
                   });
  EXPECT_GT(accepted, 1000);
}

TEST(ParseHead, ARepairedResponseIsClean) {
  int accepted = 0;
  for_mutations_of("HTTP/1.1 200 OK\r\nETag: \"a\"\r\nX: b, c\r\nContent-Length: 10\r\n\r\n",
                   [&](const std::string& text) {
                     ResponseHead head;
                     if (parse_head(text, head) != ParseStatus::ok) return;
                     ++accepted;
                     expect_clean(head.fields, text);
                     EXPECT_EQ(head.reason.find_first_of("\r\n"), std::string::npos) << text;
                   });
  EXPECT_GT(accepted, 1000);
}

}  // namespace
}  // namespace sepia::http

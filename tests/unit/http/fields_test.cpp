// Tests the field container, lists and tokens, and the rules on hop-by-hop fields.

#include "sepia/http/message.hpp"

#include "support.hpp"

namespace sepia::http {
namespace {

std::vector<std::string> elements_of(std::string_view list) {
  std::vector<std::string> all;
  for (auto item = next_element(list); !item.empty(); item = next_element(list)) {
    all.emplace_back(item);
  }
  return all;
}

TEST(Lists, SkipEmptyElementsAndKeepQuotedCommas) {
  using testing::ElementsAre;
  EXPECT_THAT(elements_of("foo , ,bar,\tcharlie,"), ElementsAre("foo", "bar", "charlie"));
  EXPECT_THAT(elements_of(",  ,"), ElementsAre());
  EXPECT_THAT(elements_of(R"(a="x,\",y", b)"), ElementsAre(R"(a="x,\",y")", "b"));
  EXPECT_THAT(elements_of(R"(a\, "b,\)"), ElementsAre("a\\", R"("b,\)"));
}

TEST(Lists, GiveBackWhatWasJoined) {
  check_property([] {
    std::vector<std::string> items(any_number(0, 5));
    std::string list;
    for (std::string& item : items) {
      item = any_of({"a", "b=1", "c=\"" + any_text({",", " ", "\\\"", "\\\\", "x"}, 4) + "\""});
      list += any_text({" ", "\t", ","}, 2) + item + any_of({",", " ,"});
    }
    RC_ASSERT(elements_of(list) == items);
  });
}

TEST(Tokens, AreVisibleAsciiWithoutDelimiters) {
  for (int byte = 0; byte < 256; ++byte) {
    const std::string text(1, static_cast<char>(byte));
    const bool delimiter = text.find_first_of("\"(),/:;<=>?@[\\]{}") != std::string::npos;
    EXPECT_EQ(is_token(text), byte > 0x20 && byte < 0x7f && !delimiter) << byte;
  }
  EXPECT_FALSE(is_token(""));
}

TEST(Fields, AreFoundInAnyCase) {
  const Fields all = fields("Vary: a, B\nX:\nvary: c");
  EXPECT_EQ(all.get("VARY"), "a, B");
  EXPECT_EQ(all.count("Vary"), 2);
  EXPECT_EQ(all.joined("Vary"), "a, B, c");
  EXPECT_EQ(all.joined("X"), "");
  EXPECT_EQ(all.joined("Y"), std::nullopt);
  EXPECT_TRUE(all.lists("Vary", "b"));
  EXPECT_FALSE(all.lists("Vary", "a, B"));
}

TEST(Fields, BehaveAsAListOfLinesUnderAnyEdits) {
  check_property([] {
    Fields all;
    std::vector<std::pair<std::string, std::string>> model;
    for (auto edits = any_number(0, 12); edits > 0; --edits) {
      const std::string name = any_of({"a", "A", "ab", "Cookie"});
      const std::string value = any_of({"", "x", "a: b", "long value"});
      const std::string edit = any_of({"add", "add", "set", "remove"});
      if (edit == "add") all.add(name, value);
      if (edit == "set") all.set(name, value);
      if (edit == "remove") all.remove(name);
      if (edit != "add")
        std::erase_if(model, [&](auto& line) { return iequals(line.first, name); });
      if (edit != "remove") model.emplace_back(name, value);
    }
    std::string text;
    RC_ASSERT(all.size() == model.size());
    for (std::size_t i = 0; i < model.size(); ++i) {
      RC_ASSERT(all[i].name == model[i].first && all[i].value == model[i].second);
      text += model[i].first + ": " + model[i].second + "\r\n";
    }
    RC_ASSERT(all.text() == text && Fields::from_text(text).text() == text);
  });
}

TEST(Methods, AreSafeOrIdempotentAsDefined) {
  for (const char* method : {"GET", "HEAD", "OPTIONS", "TRACE"}) {
    EXPECT_TRUE(is_safe(method) && is_idempotent(method)) << method;
  }
  for (const char* method : {"PUT", "DELETE"}) {
    EXPECT_TRUE(!is_safe(method) && is_idempotent(method)) << method;
  }
  for (const char* method : {"POST", "PATCH", "CONNECT", "get"}) {
    EXPECT_FALSE(is_safe(method) || is_idempotent(method)) << method;
  }
}

TEST(StatusLines, KeepTheSpaceBeforeAnEmptyReason) {
  std::string lines;
  append_status_line(lines, 404);
  append_status_line(lines, 200, "Fine");
  append_status_line(lines, 299);
  EXPECT_EQ(lines, "HTTP/1.1 404 Not Found\r\nHTTP/1.1 200 Fine\r\nHTTP/1.1 299 \r\n");
}

TEST(Persistence, FollowsTheVersionAndConnection) {
  EXPECT_TRUE(keeps_alive(1, {}));
  EXPECT_FALSE(keeps_alive(0, {}));
  EXPECT_TRUE(keeps_alive(0, fields("Connection: Keep-Alive")));
  EXPECT_TRUE(keeps_alive(0, fields("Proxy-Connection: keep-alive")));
  EXPECT_FALSE(keeps_alive(1, fields("Connection: keep-alive\nConnection: TE, CLOSE")));
}

TEST(Persistence, IsReadFromMalformedListsToo) {
  EXPECT_TRUE(keeps_alive(0, fields("Connection: Keep-Alive; timeout=5")));
  EXPECT_TRUE(keeps_alive(1, fields("Connection: Keep Alive")));
  EXPECT_FALSE(keeps_alive(0, fields("Connection: Keep Alive")));
  for (const std::string value : {"close;", "\"close\"", "keep-alive close", "\"x, close"}) {
    EXPECT_FALSE(keeps_alive(1, fields("Connection: " + value))) << value;
  }
  Fields all = fields("Connection: X-A; X-B x-c\nX-A: 1\nX-B: 2\nX-C: 3\nX-D: 4");
  remove_hop_by_hop(all);
  EXPECT_EQ(all.text(), "X-D: 4\r\n");
}

TEST(HopByHop, FieldsAndThoseThatConnectionNamesAreRemoved) {
  Fields all = fields(
      "X-A: 1\nConnection: x-a, close\nconnection: X-B\nx-b: 2\nKeep-Alive: 1\nTE: trailers\n"
      "Upgrade: h2c\nTransfer-Encoding: chunked\nProxy-Connection: close\nProxy-Authenticate: a\n"
      "Proxy-Authorization: a\nProxy-Authentication-Info: a\nX-C: 3\nAuthorization: a");
  remove_hop_by_hop(all);
  EXPECT_EQ(all.text(), "X-C: 3\r\nAuthorization: a\r\n");
}

TEST(HopByHop, TrailersCannotCarryFramingRoutingOrCredentials) {
  Fields all = fields("Content-Length: 1\nhost: a\nSet-Cookie: a\nTE: a\nServer-Timing: db");
  remove_forbidden_trailers(all);
  EXPECT_EQ(all.text(), "Server-Timing: db\r\n");
}

TEST(ConnectionAuth, IsFoundAnywhereInAListOfChallenges) {
  for (const char* value :
       {"NTLM", "negotiate YII=", "Negotiate, NTLM", "Basic realm=\"a\", NTLM"}) {
    EXPECT_TRUE(is_connection_auth(value)) << value;
  }
  for (const char* value : {"", "Basic NTLM", "Basic realm=\"a, NTLM b\"", "NTLMx"}) {
    EXPECT_FALSE(is_connection_auth(value)) << value;
  }
}

}  // namespace
}  // namespace sepia::http

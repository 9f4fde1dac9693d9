// Tests the parsing, normal form and resolution of URLs.

#include "sepia/http/url.hpp"

#include "support.hpp"

namespace sepia::http {
namespace {

std::string text_of(const std::optional<Url>& url) {
  return url ? url->text() : "refused";
}

TEST(Urls, HaveANormalOriginAndAnUntouchedPath) {
  const std::vector<std::pair<const char*, const char*>> cases{
      {"HTTP://Example.ORG", "http://example.org/"},
      {"http://a:80?q", "http://a/?q"},
      {"http://a:/", "http://a/"},
      {"http://a:0443/", "http://a:443/"},
      {"https://u:p@a:443/b#c", "https://a/b"},
      {"http://a#@b/", "http://a/"},
      {"http://a?@b/", "http://a/?@b/"},
      {"http://a/B/../%7e//?[x]|{y}", "http://a/B/../%7e//?[x]|{y}"}};
  for (const auto& [given, expected] : cases) EXPECT_EQ(text_of(Url::parse(given)), expected);
}

TEST(Urls, GiveTheirParts) {
  const Url url = *Url::parse("https://[2001:DB8::1]:8443/a?b");
  EXPECT_TRUE(url.secure());
  EXPECT_EQ(url.host(), "2001:db8::1");
  EXPECT_EQ(url.port(), 8443);
  EXPECT_EQ(url.authority(), "[2001:db8::1]:8443");
  EXPECT_EQ(url.origin(), "https://[2001:db8::1]:8443");
  EXPECT_EQ(url.path_and_query(), "/a?b");
  EXPECT_EQ(Url::parse("http://a/")->host_and_port(), "a:80");
}

TEST(Urls, ThatAreMalformedOrAmbiguousAreRefused) {
  for (const char* given : {"",
                            "/a",
                            "ftp://a/",
                            "http:/a",
                            "http://",
                            "http://:80/",
                            "http://u@/",
                            "http://a:0/",
                            "http://a:65536/",
                            "http://a:8x/",
                            "http://a:1:2/",
                            "http://a\\@b/",
                            "http://a..b/",
                            "http://%61/",
                            "http://[::1/",
                            "http://[::1]x/",
                            "http://[1.2.3.4]/",
                            "http://::1/",
                            "http://a/b c",
                            "http://a/\r\n",
                            "http://a/\t",
                            "http://a/\x7f"}) {
    EXPECT_EQ(text_of(Url::parse(given)), "refused") << given;
  }
  EXPECT_FALSE(Url::parse("http://" + std::string(70'000, 'a')));
}

TEST(Urls, AConnectTargetIsAHostAndAPortAlone) {
  EXPECT_EQ(text_of(Url::parse_authority("A:443")), "https://a/");
  EXPECT_EQ(text_of(Url::parse_authority("[::1]:80")), "https://[::1]:80/");
  for (const char* given : {"", "a", "a:", "[::1]", "a:1/", "u@a:1", "http://a:1"}) {
    EXPECT_FALSE(Url::parse_authority(given)) << given;
  }
}

TEST(Urls, GiveTheirLoginDecoded) {
  EXPECT_EQ(Url::login_in("http://u:p@a/"), "u:p");
  EXPECT_EQ(Url::login_in("http://u%40x:p@%3A@a"), "u@x:p@:");
  EXPECT_EQ(Url::login_in("https://token@a/@b"), "token:");
  for (const char* url :
       {"http://a/", "http://@a/", "http://a/u:p@b", "http://a?@b", "http://a#@b"}) {
    EXPECT_EQ(Url::login_in(url), std::nullopt) << url;
  }
}

TEST(Urls, ResolveAsInRfc3986) {
  const Url base = *Url::parse("http://a/b/c/d;p?q");
  const std::vector<std::pair<const char*, const char*>> cases{
      {"g:h", "refused"},
      {"g", "http://a/b/c/g"},
      {"./g", "http://a/b/c/g"},
      {"g/", "http://a/b/c/g/"},
      {"/g", "http://a/g"},
      {"//g", "http://g/"},
      {"?y", "http://a/b/c/d;p?y"},
      {"#s", "http://a/b/c/d;p?q"},
      {"g;x?y#s", "http://a/b/c/g;x?y"},
      {"", "http://a/b/c/d;p?q"},
      {".", "http://a/b/c/"},
      {"..", "http://a/b/"},
      {"../..", "http://a/"},
      {"../../../../g", "http://a/g"},
      {"/../g", "http://a/g"},
      {"..g", "http://a/b/c/..g"},
      {"./g/.", "http://a/b/c/g/"},
      {"g;x=1/../y", "http://a/b/c/y"},
      {"g?y/../x:z", "http://a/b/c/g?y/../x:z"},
      {"https://g/x/../y?/../z", "https://g/y?/../z"},
      {"//g/./x", "http://g/x"}};
  for (const auto& [reference, expected] : cases) {
    EXPECT_EQ(text_of(base.resolve(reference)), expected) << reference;
  }
}

TEST(Urls, TheirNormalFormIsStableAndAddsUp) {
  check_property([] {
    const std::string given = any_of({"http://a", "HTTPS://[::1]", "http://"}) +
                              any_text({"B", ".", ":", "80", "@", "/", "?", "#", "]", "\\"}, 6);
    const auto url = Url::parse(given);
    RC_PRE(url.has_value());
    RC_ASSERT(text_of(Url::parse(url->text())) == url->text());
    RC_ASSERT(fmt::format("{}{}", url->origin(), url->path_and_query()) == url->text());
    RC_ASSERT(url->path_and_query().starts_with('/'));
    const auto tunnel = Url::parse_authority(url->host_and_port());
    RC_ASSERT(tunnel && tunnel->host() == url->host() && tunnel->port() == url->port());
  });
}

TEST(Urls, ARelativePathNeverLeavesTheOrigin) {
  check_property([] {
    const std::string path =
        any_of({"./", "../", "/x", "?"}) + any_text({"/", "..", ".", "@b", ":", "?"});
    const auto url = Url::parse("http://a:81/b/c")->resolve(path);
    RC_ASSERT(url && url->origin() == "http://a:81");
  });
}

}  // namespace
}  // namespace sepia::http

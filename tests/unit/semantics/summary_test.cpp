// Tests what a summary holds: terms, embedded objects, links and their URLs.

#include <gmock/gmock.h>

#include "sepia/semantics/analyzer.hpp"

#include "child/protocol.hpp"
#include "html/summarise.hpp"
#include "html/url.hpp"
#include "support.hpp"

namespace sepia::semantics {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;
using testing::SizeIs;

Summary summary_of(std::string html) {
  const Summary summary = summarise(page(std::move(html)), kMiB).value();
  EXPECT_EQ(protocol::decode_summary(protocol::encode(summary)), summary)
      << "the parent would refuse it";
  return summary;
}

std::vector<std::string> in_dir(std::vector<std::string> names) {
  for (std::string& name : names) name.insert(0, "http://site.example/dir/");
  return names;
}

TEST(References, EagerObjectsAreThoseThatEveryBrowserFetches) {
  const Summary summary = summary_of(R"(<link rel=stylesheet href=a.css><script src=a.js></script>
      <link rel="alternate stylesheet" href=b.css><link rel=icon href=i.ico>
      <script nomodule src=old.js></script><style>p { background: url(p.png) }</style>
      <body><img src=a.png><img loading=LAZY src=b.png><img src=c.png srcset="d.png 2x">
      <picture><source srcset=e.avif> <img src=e.png></picture><noscript><img src=f.png></noscript>
      <video poster=v.png src=v.mp4></video><iframe src=frame></iframe><a href=link>x</a>)");
  EXPECT_EQ(summary.eager, in_dir({"a.css", "a.js", "a.png", "v.png"}));
}

TEST(References, NoneIsEagerBeforeTheBaseOrUnderARestrictivePolicy) {
  EXPECT_THAT(summary_of("<link rel=stylesheet href=a><base href=/v1/><img src=b>").eager,
              ElementsAre("http://site.example/v1/b"));
  const auto eager_under = [](const std::string& policy) {
    return summary_of("<meta http-equiv=content-security-policy content=\"" + policy +
                      "\"><img src=a>")
        .eager;
  };
  for (const char* policy : {"", "frame-ancestors 'none'", "default-src 'SELF' data:; img-src *"}) {
    EXPECT_EQ(eager_under(policy), in_dir({"a"})) << policy;
  }
  for (const char* policy :
       {"base-uri 'self'; img-src cdn.example", "script-src * 'strict-dynamic'",
        "img-src *, default-src 'none'", "upgrade-insecure-requests"}) {
    EXPECT_THAT(eager_under(policy), IsEmpty()) << policy;
  }
  EXPECT_FALSE(may_block_own_objects("upgrade-insecure-requests", "https://site.example/"));
}

TEST(Terms, AreStemmedCountedAndFreeOfStopWords) {
  EXPECT_THAT(
      summary_of("<title>Caches</title><p>The CACHES of a cache, and it’s caching 42 "
                 "proxies.")
          .terms,
      ElementsAre(Summary::Term{"cach", 4, "caches"}, Summary::Term{"proxi", 1, "proxies"}));
}

TEST(Terms, FollowTheDeclaredLanguageOrElseAGuess) {
  const std::string text = "<p>As bibliotecas da universidade e a biblioteca que não fecha";
  EXPECT_THAT(stems(summary_of(text)), ElementsAre("bibliotec", "fech", "univers"));
  EXPECT_THAT(stems(summary_of("<html lang=PT-br>bibliotecas")), ElementsAre("bibliotec"));
  EXPECT_THAT(stems(summary_of("<html lang=en>bibliotecas")), ElementsAre("biblioteca"));
  EXPECT_THAT(stems(summary_of("<html lang=ru>Книги книга")), ElementsAre("книг"));
  EXPECT_THAT(stems(summary_of("<html lang=tlh>books")), ElementsAre("books"));
}

TEST(Terms, ComeOnlyFromTextThatIsShown) {
  EXPECT_THAT(stems(summary_of("<style>red{}</style><script>green()</script><!-- blue -->"
                               "<template>pink</template><p title=grey>white<noscript>black")),
              ElementsAre("white"));
}

TEST(Terms, BreakAtBlocksButNotAtEmphasis) {
  EXPECT_THAT(stems(summary_of("<li>cat<li>dog<br><b>F</b>ish ham&shy;ster ﬁnch mp3")),
              ElementsAre("cat", "dog", "finch", "fish", "hamster", "mp3"));
  EXPECT_THAT(stems(summary_of("<p>cafe\u0301 café")), ElementsAre("café"));
}

TEST(Terms, KeepTheMostFrequent) {
  const Summary summary =
      summary_of(numbered("w", " ", 500) + "zebra zebra " + repeat(repeat("x", 100) + " ", 3));
  ASSERT_THAT(summary.terms, SizeIs(kMaxTerms));
  EXPECT_EQ(summary.terms.front().stem, "zebra");
}

TEST(References, EmbeddedObjectsOfEveryKind) {
  const Summary summary = summary_of(R"(
    <link rel="Shortcut ICON" href=1><link rel=stylesheet href=2>
    <link rel=preload href=3 imagesrcset="4 2x"><link rel=canonical href=no>
    <style>@import "5"; /* url(no) */ p { background: URL( '6' ) }</style><script src=7></script>
    <picture><source srcset="8, 9,a 100w,10 2x"><img src=11 data-src=12></picture>
    <video poster=13 src=14><track src=15></video><audio><source src=16></audio>
    <iframe src=17></iframe><object data=18></object><input type=image src=19><input src=no>
    <p style="background:url(20);"><svg><image xlink:href=21 /></svg>
    <img src=11><img src=""><img src="data:image/gif;base64,AA">)");
  EXPECT_EQ(summary.embedded,
            in_dir({"1",  "2",  "3",  "4",  "5",  "6",  "7",  "8",  "9,a", "10", "11",
                    "12", "13", "14", "15", "16", "17", "18", "19", "20",  "21"}));
  EXPECT_THAT(summary.links, IsEmpty());
}

TEST(References, LinksLeaveOutRepeatsAndThePageItself) {
  EXPECT_EQ(summary_of("<link rel=next href=a><a href=b#x></a><a href=b#y></a><a href=#top></a>"
                       "<a href=mailto:x@y></a><a href=javascript:f()></a><area href='c?x&amp;y'>")
                .links,
            in_dir({"a", "b", "c?x&y"}));
}

TEST(References, HonourTheFirstBase) {
  EXPECT_THAT(summary_of("<img src=a><base target=x><base href=//cdn.example/v1/><base href=/no/>")
                  .embedded,
              ElementsAre("http://cdn.example/v1/a"));
}

TEST(References, QueriesUseThePagesCharset) {
  EXPECT_EQ(summary_of("<meta charset=latin1><a href='\xE9?\xE9&#1076;'>").links,
            in_dir({"%C3%A9?%E9%26%231076%3B"}));
}

TEST(References, ACharsetNeitherMakesNorHidesADelimiter) {
  // A full-width "1" is the bytes "#1" in this charset.
  EXPECT_EQ(summary_of("<meta charset=iso-2022-jp><a href='a?&#xFF11;'>").links,
            in_dir({"a?%1B$B%231%1B(B"}));
  // And here "?" is the byte "o".
  const Charset ebcdic = Charset::detect("", "text/html; charset=ibm037");
  EXPECT_EQ(resolve_url("http://a/b?\xC3\xA9", nullptr, ebcdic).value().to_string(),
            "http://a/b?Q");
}

TEST(References, AreBounded) {
  const Summary summary =
      summary_of("<img src=" + repeat("x", kMaxUrlLength) + ">" + numbered("<img src=", ">", 1000) +
                 numbered("<a href=", "></a>", 1000));
  ASSERT_THAT(summary.embedded, SizeIs(kMaxEmbedded));
  EXPECT_EQ(summary.embedded.front(), "http://site.example/dir/0");
  EXPECT_THAT(summary.links, SizeIs(kMaxLinks));
}

TEST(Url, ResolvesAsBrowsersDo) {
  const Url base = resolve_url("http://a/b/c/d?q", nullptr).value();
  for (const auto& [reference, expected] : std::vector<std::pair<std::string, std::string>>{
           {"g", "http://a/b/c/g"},
           {"", "http://a/b/c/d?q"},
           {"?", "http://a/b/c/d?"},
           {"?y#z", "http://a/b/c/d?y"},
           {".", "http://a/b/c/"},
           {"..", "http://a/b/"},
           {"../../../../g", "http://a/g"},
           {"x/%2E%2e/./g/.", "http://a/b/c/g/"},
           {"/x//../g", "http://a/x/g"},
           {"a|b?c|d", "http://a/b/c/a%7Cb?c|d"},
           {"http:g", "http://a/b/c/g"},
           {"https:g", "https://g/"},
           {"\\\\h\\x?\\", "http://h/x?\\"},
           {" \n/a\tb c\"é%zz%41?d e'`[] ", "http://a/ab%20c%22%C3%A9%zz%41?d%20e%27`[]"},
           {"HTTP://User:pw@EXAMPLE.org:080", "http://example.org/"},
           {"https://h:443?x", "https://h/?x"},
           {"https://h:80/", "https://h:80/"},
           {"//Bücher.example:/", "http://xn--bcher-kva.example/"},
           {"//%41.example", "http://a.example/"},
           {"//0xc0.0.2.1", "http://192.0.2.1/"},
           {"//[2001:DB8:0::1]:81", "http://[2001:db8::1]:81/"},
           {"//h:65536", "refused"},
           {"//h h/", "refused"},
           {"//h%00/", "refused"},
           {"//[x", "refused"},
           {"//", "refused"},
           {"ftp://h/", "refused"},
       }) {
    const std::optional<Url> url = resolve_url(reference, &base);
    EXPECT_EQ(url ? url->to_string() : "refused", expected) << reference;
  }
}

TEST(IsHtml, LooksAtTheMediaTypeAlone) {
  EXPECT_TRUE(is_html(" Text/HTML ; charset=utf-8"));
  EXPECT_TRUE(is_html("application/xhtml+xml"));
  EXPECT_FALSE(is_html("text/plain; x=text/html"));
  EXPECT_FALSE(is_html(""));
}

}  // namespace
}  // namespace sepia::semantics

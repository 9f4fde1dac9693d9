// Loads pages in Chromium through the real binary: over HTTP and HTTPS, with a PAC script, and with
// WPAD.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "support/chromium.hpp"
#include "support/network_namespace.hpp"
#include "support/peers.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::ContainsRegex;
using testing::Each;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::SizeIs;
using testing::StartsWith;

class Browser : public testing::Test {
 protected:
  // What the page's script writes if the style sheet and both images have arrived.
  static constexpr const char* kRendered = "widths 30 50, colour rgb(1, 2, 3)";
  static constexpr std::size_t kFiles = 5;

  Browser() {
    site_.write("index.html", R"(<!doctype html><title>Campus</title>
        <link rel=icon href="data:,"><link rel=stylesheet href=style.css>
        <script src=script.js></script><img src=a.svg><img src=b.svg><p id=result></p>)");
    site_.write("style.css", "p { color: rgb(1, 2, 3) }");
    site_.write("script.js", R"(onload = () => {
          const widths = [...document.images].map(image => image.naturalWidth).join(" ");
          result.textContent = `widths ${widths}, colour ${getComputedStyle(result).color}`;
        };)");
    site_.write("a.svg", R"(<svg xmlns="http://www.w3.org/2000/svg" width="30" height="9"/>)");
    site_.write("b.svg", R"(<svg xmlns="http://www.w3.org/2000/svg" width="50" height="9"/>)");
  }

  SepiaProcess start(std::vector<std::string> flags = {}) {
    const auto names = resolving_only(files_, "127.0.0.1 www.campus.test\n");
    flags.insert(flags.end(), names.begin(), names.end());
    return SepiaProcess(files_ / "cache", flags);
  }

  NetworkNamespace network_;
  TempDir site_;
  TempDir files_;
  Nginx nginx_{site_.path(), "expires 1h;"};
};

TEST_F(Browser, ASecondLoadWithAFreshProfileIsAllHits) {
  SepiaProcess sepia = start();
  const std::vector<std::string> flags{"--proxy-server=" + sepia.proxy_url()};
  EXPECT_THAT(load_in_chromium("http://www.campus.test/", flags), HasSubstr(kRendered));
  EXPECT_THAT(nginx_.requests(), SizeIs(kFiles));

  EXPECT_THAT(load_in_chromium("http://www.campus.test/", flags), HasSubstr(kRendered));
  EXPECT_THAT(nginx_.requests(), SizeIs(kFiles));

  ASSERT_EQ(sepia.stop(), 0) << sepia.errors();
  const auto log = lines_of(sepia.output(), "GET http://www.campus.test/");
  ASSERT_THAT(log, SizeIs(2 * kFiles));
  EXPECT_THAT(std::span(log).first(kFiles), Each(HasSubstr("TCP_MISS/200")));
  EXPECT_THAT(std::span(log).last(kFiles), Each(ContainsRegex("TCP_(MEM_)?HIT/200")));
}

TEST_F(Browser, AnHttpsPageLoadsThroughConnect) {
  SepiaProcess sepia = start();
  EXPECT_THAT(load_in_chromium("https://www.campus.test/", {"--proxy-server=" + sepia.proxy_url(),
                                                            "--ignore-certificate-errors"}),
              HasSubstr(kRendered));
  EXPECT_THAT(nginx_.requests(), AllOf(SizeIs(kFiles), Each(StartsWith("https GET"))));

  ASSERT_EQ(sepia.stop(), 0) << sepia.errors();
  EXPECT_THAT(lines_of(sepia.output(), "CONNECT www.campus.test:443"),
              Contains(HasSubstr("TCP_TUNNEL/200")));
}

TEST_F(Browser, ThePacScriptSendsItThroughTheProxyExceptForDirectDomains) {
  site_.write("frames.html", R"(<link rel=icon href="data:,">
      <img src="http://library.direct.test/a.svg" onload="document.title = 'width ' + width">)");
  SepiaProcess sepia = start({"--set", "pac.direct=.direct.test"});
  // The browser cannot resolve the page's name, nor the proxy the image's.
  EXPECT_THAT(load_in_chromium("http://www.campus.test/frames.html",
                               {"--proxy-pac-url=" + sepia.proxy_url() + "/proxy.pac",
                                "--host-resolver-rules=MAP *.direct.test 127.0.0.1, "
                                "MAP * ~NOTFOUND, EXCLUDE 127.*"}),
              HasSubstr("<title>width 30</title>"));

  ASSERT_EQ(sepia.stop(), 0) << sepia.errors();
  EXPECT_THAT(sepia.output(), HasSubstr("GET /proxy.pac"));
  EXPECT_THAT(sepia.output(), HasSubstr("GET http://www.campus.test/frames.html"));
  EXPECT_THAT(lines_of(sepia.output(), "direct.test"), IsEmpty());
}

TEST_F(Browser, WpadFindsTheProxyOnPort80) {
  SepiaProcess sepia = start({"--listen", "127.0.0.2:80"});
  EXPECT_THAT(load_in_chromium("http://www.campus.test/",
                               {"--proxy-auto-detect",
                                "--host-resolver-rules=MAP wpad 127.0.0.2, MAP * ~NOTFOUND"}),
              HasSubstr(kRendered));

  ASSERT_EQ(sepia.stop(), 0) << sepia.errors();
  EXPECT_THAT(sepia.output(), HasSubstr("GET /wpad.dat"));
  EXPECT_THAT(lines_of(sepia.output(), "GET http://www.campus.test/"), SizeIs(kFiles));
}

}  // namespace
}  // namespace sepia::test

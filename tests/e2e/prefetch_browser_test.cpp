// Compares what prefetch requests for a page with what Chromium requests for the same page.

#include <set>

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "support/chromium.hpp"
#include "support/network_namespace.hpp"
#include "support/origin.hpp"
#include "support/peers.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

class PrefetchAndChromium : public testing::Test {
 protected:
  using Targets = std::set<std::string>;
  static constexpr const char* kPage = "http://site.test/page";

  void serve(const std::string& html) {
    const std::string lasting = "Cache-Control: max-age=600\r\n";
    origin_.on("", response(200, lasting, " "));
    origin_.on("/page", response(200, lasting + "Content-Type: text/html; charset=utf-8\r\n",
                                 "<!doctype html><link rel=icon href='data:,'>" + html));
  }

  Targets requested_by_chromium() {
    const std::size_t before = origin_.count();
    const SepiaProcess sepia = start("false");
    load_in_chromium(kPage, {"--proxy-server=" + sepia.proxy_url()});
    return targets_since(before);
  }

  // The objects are fetched one at a time and in order, so the page's last one ends the wait.
  Targets requested_by_prefetch() {
    const std::size_t before = origin_.count();
    const SepiaProcess sepia = start("true");
    EXPECT_EQ(sepia.get(kPage).status(), 200);
    EXPECT_TRUE(eventually([&] { return targets_since(before).contains("/last"); }));
    return targets_since(before);
  }

 private:
  SepiaProcess start(const std::string& prefetch) const {
    std::vector<std::string> flags = resolving_only(files_, "127.0.0.1 site.test\n");
    flags.insert(flags.end(),
                 {"--set", "prefetch.enabled=" + prefetch, "--set", "prefetch.page_objects=256",
                  "--set", "prefetch.fetches_per_host=1"});
    return SepiaProcess(files_ / prefetch, flags);
  }

  Targets targets_since(std::size_t count) const {
    const std::vector<Message> requests = origin_.requests();
    Targets targets;
    for (std::size_t i = count; i < requests.size(); ++i) targets.insert(requests[i].target());
    targets.erase("/page");
    return targets;
  }

  NetworkNamespace network_;
  TempDir files_;
  Origin origin_{"127.0.0.1", 80};
};

TEST_F(PrefetchAndChromium, SpellEveryCharacterOfAUrlAlike) {
  std::string html = "<img src='é?é'><img src='%41%7c%zz?%41%7c%zz'>";
  for (int code = ' '; code <= 0x7f; ++code) {
    html += fmt::format("<img src='p{0}_&#{0};x'><img src='q{0}?&#{0};x'>", code);
  }
  serve(html + "<img src=last>");
  const Targets prefetched = requested_by_prefetch();
  EXPECT_THAT(prefetched, testing::Contains("/p124_%7Cx"));
  EXPECT_THAT(prefetched, testing::ContainerEq(requested_by_chromium()));
}

TEST_F(PrefetchAndChromium, FetchAndSkipTheSameElements) {
  serve(R"(<noscript><img src=skip-pixel><link rel=stylesheet href=skip-noscript></noscript>
      <script src=script></script><script type="" src=empty-type></script>
      <script type=" Text/JavaScript " src=typed></script>
      <script type=module nomodule src=module></script>
      <script nomodule src=skip-nomodule></script>
      <script type=text/template src=skip-template></script>
      <script type=text/plain src=skip-consent></script>
      <script type=importmap src=skip-importmap></script>
      <script type=" " src=skip-blank></script>
      <script type="text/javascript; charset=utf-8" src=skip-parameter></script>
      <script language=vbscript src=skip-language></script>
      <link rel=preload as=image href=image><link rel=preload as=script media=all href=early>
      <link rel=preload as=style type=text/css href=style>
      <link rel=preload as=font type=font/woff2 crossorigin href=font>
      <link rel=preload href=skip-no-destination><link rel=preload as=video href=skip-video>
      <link rel=preload as=document href=skip-document>
      <link rel=preload as=image type=image/x-unknown href=skip-image-type>
      <link rel=preload as=font type=application/font-woff href=skip-font-type>
      <link rel=preload as=image media=print href=skip-media>
      <link rel=modulepreload href=early-module>
      <link rel=modulepreload media=print href=skip-module-media>
      <link rel=stylesheet media=print href=print>
      <link rel=stylesheet type=text/less href=skip-less>
      <link rel=stylesheet disabled href=skip-disabled>
      <svg><script src=skip-svg></script></svg>
      <p><noscript><div><img src=skip-moved></div></noscript>
      <template><img src=skip-inert></template><div hidden><img src=hidden></div>
      <picture><source srcset="data:,"><!-- a --> <!-- b --> <!-- c --> <img src=skip-fallback></picture>
      <img src="http://user:password@site.test/skip-login"><img src="skip-
      <unclosed"><video poster=poster></video><img src=last>)");
  const Targets expected{"/script", "/empty-type", "/typed", "/module",       "/image",
                         "/early",  "/style",      "/font",  "/early-module", "/print",
                         "/hidden", "/poster",     "/last"};
  EXPECT_THAT(requested_by_prefetch(), testing::ContainerEq(expected));
  EXPECT_THAT(requested_by_chromium(), testing::ContainerEq(expected));
}

}  // namespace
}  // namespace sepia::test

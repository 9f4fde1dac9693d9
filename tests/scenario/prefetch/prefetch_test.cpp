// Tests prefetch through the whole proxy: what is fetched, the limits, and how its bytes are
// counted.

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

using testing::IsEmpty;
using testing::UnorderedElementsAre;

constexpr std::string_view kPageFields =
    "Cache-Control: public, max-age=60\r\nContent-Type: text/html\r\n";

class Prefetch : public Scenario {
 protected:
  void SetUp() override {
    origin.on("", response(200, "Cache-Control: max-age=86400\r\n", pattern(1000)));
  }

  void enable(std::vector<std::string> settings = {}) {
    settings.emplace_back("prefetch.enabled=true");
    start(settings);
  }
  cache::PrefetchStats stats() { return service().cache().stats().prefetch; }

  // Requests a page, and waits until its prefetches have begun. That takes several hand-overs
  // between the cache's threads and the I/O thread.
  void open(std::string_view html, std::string_view fields = {}) {
    const std::string path = fmt::format("/page{}", ++pages_);
    origin.on(path, response(200, kPageFields, html));
    ASSERT_EQ(get(path, fields).status(), 200);
    for (int turn = 0; turn < 3; ++turn) {
      ASSERT_TRUE(eventually([&] { return service().tick(); }));
      service().cache().wait_until_idle();
    }
  }
  // Requests a page, and waits until its prefetches have ended.
  void load(std::string_view html, std::string_view fields = {}) {
    open(html, fields);
    await_end();
  }
  void await_end() {
    ASSERT_TRUE(eventually([&] {
      const auto before = stats();
      return before.running == 0 && service().tick() && stats().running == 0 &&
             stats().objects == before.objects;
    }));
    settle();
  }

  // Images that no earlier page had.
  std::string images(int count) {
    std::string html;
    while (count-- > 0) html += fmt::format("<img src=/{}.png>", images_++);
    return html;
  }
  std::vector<std::string> objects_fetched() const {
    std::vector<std::string> targets;
    for (const Message& request : origin.requests()) {
      if (!request.target().starts_with("/page")) targets.push_back(request.target());
    }
    return targets;
  }
  void hold_objects() {
    origin.on("", [&](const Message&, Wire& peer) {
      origin.pause("objects");
      peer.send(response(200, kForAMinute, pattern(1000)));
    });
  }
  std::uint64_t saved_bytes() {
    settle();
    return service().metrics().snapshot().totals.saved_bytes;
  }
  std::string ask_admin(std::string_view target) {
    Wire client = Wire::connect(*service().admin_endpoint());
    client.send(fmt::format("GET {} HTTP/1.1\r\nHost: localhost\r\n\r\n", target));
    return client.read_message().body;
  }

 private:
  int pages_ = 0;
  int images_ = 0;
};

TEST_F(Prefetch, IsOffUntilAReloadTurnsItOn) {
  load(images(1));
  EXPECT_THAT(objects_fetched(), IsEmpty());
  service().reload(settings_for({"prefetch.enabled=true"}));
  load(images(1));
  EXPECT_THAT(objects_fetched(), UnorderedElementsAre("/1.png"));
}

TEST_F(Prefetch, TakesOnlyWhatTheBrowserIsSureToFetchFromTheSameOrigin) {
  enable();
  const Origin elsewhere;
  get("/stored.png");
  load(fmt::format(R"(<link rel=stylesheet href=a.css><script src=a.js></script><img src=a.png>
      <img src=stored.png><img src="{}"><a href=link>x</a><link rel=next href=next>
      <img loading=lazy src=lazy.png><img src=small.png srcset="large.png 2x">
      <video src=film.mp4></video><iframe src=frame></iframe>)",
                   elsewhere.url("/a.png")));
  EXPECT_THAT(objects_fetched(), UnorderedElementsAre("/stored.png", "/a.css", "/a.js", "/a.png"));
  EXPECT_EQ(elsewhere.count(), 0U);
}

TEST_F(Prefetch, LeavesUnstorablePagesAloneAndDoesNotRecurse) {
  enable();
  origin.on("/page-private", response(200, "Cache-Control: private\r\nContent-Type: text/html\r\n",
                                      "<img src=a.png>"));
  origin.on("/inner", response(200, kPageFields, "<img src=b.png>"));
  get("/page-private");
  load("<img src=inner>");
  load("");
  EXPECT_THAT(objects_fetched(), UnorderedElementsAre("/inner"));
}

TEST_F(Prefetch, LeavesPagesAloneWhoseObjectsTheBrowserWillNotLoad) {
  enable();
  int count = 0;
  for (const auto& [status, field] :
       {std::pair(301, "Location: /elsewhere\r\n"),
        {200, "Content-Disposition: attachment; filename=a.html\r\n"},
        {200, "Content-Security-Policy: upgrade-insecure-requests\r\n"},
        {200, "Content-Security-Policy: default-src 'self'\r\n"}}) {
    const std::string path = fmt::format("/page-with-field{}", ++count);
    origin.on(path, response(status, std::string(kPageFields) + field, images(1)));
    get(path);
  }
  load("");
  EXPECT_THAT(objects_fetched(), UnorderedElementsAre("/3.png"));
}

TEST_F(Prefetch, SendsWhatSelectsVariantsAndNoCredentials) {
  enable();
  const std::string browser = "Accept-Encoding: gzip\r\nAccept-Language: pt\r\nUser-Agent: B/1\r\n";
  origin.on("/a.css", response(200,
                               std::string(kForAMinute) +
                                   "Vary: Accept-Encoding, Accept-Language, User-Agent\r\n",
                               "css"));
  load("<link rel=stylesheet href=a.css>",
       browser + "Cookie: a=b\r\nAuthorization: Basic YTpi\r\nX-Token: c\r\n");
  const Message sent = origin.last_request();
  EXPECT_EQ(sent.target(), "/a.css");
  for (const char* name : {"Cookie", "Authorization", "X-Token"})
    EXPECT_FALSE(sent.has(name)) << name;
  EXPECT_TRUE(sent.has("Via"));
  EXPECT_EQ(tag_of("/a.css", browser), "TCP_MEM_HIT/200");
}

TEST_F(Prefetch, StoresNoRefusalThatCookiesWouldHaveAvoided) {
  enable();
  origin.on("/a.png", [](const Message& request, Wire& peer) {
    peer.send(response(request.has("Cookie") ? 200 : 404, kForAMinute));
  });
  load("<img src=a.png>");
  EXPECT_EQ(stats().wasted_objects, 1U);
  EXPECT_EQ(get("/a.png", "Cookie: a=b\r\n").status(), 200);
}

TEST_F(Prefetch, ObeysAccessRulesAndCacheRules) {
  // The page is requested under the old rules, and its objects are checked against the new ones.
  for (const char* setting : {R"(access.rules=[{action="deny", clients=["127.0.0.1"]}])",
                              R"(access.rules=[{action="deny", networks=["127.0.0.1"]}])",
                              R"(cache.rules=[{pattern='png$', store=false}])"}) {
    enable();
    const std::size_t before = origin.count();
    const std::string path = fmt::format("/page-held{}", before);
    origin.on(path, [this, path](const Message&, Wire& peer) {
      origin.pause(path);
      peer.send(response(200, kPageFields, "<img src=a.png>"));
    });
    Wire client = begin(path);
    ASSERT_TRUE(origin.await(before + 1));
    service().reload(settings_for({"prefetch.enabled=true", setting}));
    origin.resume(path);
    EXPECT_EQ(client.read_message().status(), 200);
    for (int turn = 0; turn < 2; ++turn) settle();
    await_end();
    EXPECT_EQ(service().cache().stats().analysis.analysed, 1U);
    EXPECT_THAT(objects_fetched(), IsEmpty()) << setting;
  }
}

TEST_F(Prefetch, TheBrowserJoinsARunningFetchAndSavesNothing) {
  enable();
  hold_objects();
  open("<img src=a.png>");
  ASSERT_TRUE(origin.await(2));
  Wire browser = begin("/a.png");
  await_collapsed(1);
  origin.resume("objects");
  EXPECT_EQ(browser.read_message().body, pattern(1000));
  await_end();
  EXPECT_EQ(origin.count(), 2U);
  EXPECT_EQ(saved_bytes(), 0U);
  EXPECT_EQ(stats().used_bytes, 1000U);
}

TEST_F(Prefetch, CountsAsOriginTrafficAndOnlyASecondUseSaves) {
  enable();
  load(images(3));
  const auto by_initiator = service().metrics().snapshot().totals.origin_bytes_by_initiator;
  EXPECT_EQ(by_initiator[static_cast<std::size_t>(telemetry::Initiator::prefetch)], 3000U);
  EXPECT_EQ(log_lines(1).size(), 1U);
  head("/0.png");
  get("/0.png");
  EXPECT_EQ(saved_bytes(), 0U);
  get("/0.png");
  EXPECT_EQ(saved_bytes(), 1000U);

  clock.advance(61s);
  get("/1.png");
  EXPECT_EQ(saved_bytes(), 1000U) << "a late first use saves nothing either";
  EXPECT_THAT(
      ask_admin("/api/v1/stats"),
      HasSubstr(R"("used_objects":1,"used_bytes":1000,"wasted_objects":2,"wasted_bytes":2000)"));
  const std::string metrics = ask_admin("/metrics");
  EXPECT_THAT(metrics, HasSubstr("sepia_prefetch_bytes_total{result=\"used\"} 1000\n"));
  EXPECT_THAT(metrics, HasSubstr("sepia_prefetch_bytes_total{result=\"wasted\"} 2000\n"));
}

TEST_F(Prefetch, ACopyThatAClientReplacedSavesAsAnyOther) {
  enable();
  load(images(1));
  get("/0.png", "Cache-Control: no-cache\r\n");
  settle();
  get("/0.png");
  EXPECT_EQ(saved_bytes(), 1000U);
  EXPECT_EQ(stats().wasted_bytes, 1000U);
}

TEST_F(Prefetch, IsBoundedInObjectsPerPage) {
  enable({"prefetch.page_objects=2"});
  load(images(5));
  EXPECT_THAT(objects_fetched(), UnorderedElementsAre("/0.png", "/1.png"));
}

TEST_F(Prefetch, IsBoundedInBytes) {
  for (const auto& [setting, bytes] : {std::pair("prefetch.page_size=2500", 2000U),
                                       {"prefetch.host_size=3500", 3000U},
                                       {"prefetch.object_size=999", 0U}}) {
    enable({setting});
    load(images(5));
    EXPECT_GT(stats().objects, 0U) << setting;
    EXPECT_EQ(stats().bytes, bytes) << setting;
  }
}

TEST_F(Prefetch, DropsABodyOfUnknownLengthAtTheLimit) {
  enable({"prefetch.object_size=1KiB"});
  origin.on("/a.png", "HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\n\r\n" + pattern(2000));
  load("<img src=a.png>");
  EXPECT_GT(stats().wasted_bytes, 1024U);
  EXPECT_THAT(service().cache().explain(origin.url("/a.png")).variants, IsEmpty());
}

TEST_F(Prefetch, IsBoundedInFetchesAtOneTime) {
  for (const std::string setting : {"prefetch.fetches_per_host=2", "prefetch.fetches=2"}) {
    enable({setting});
    origin.on("", [this, setting](const Message&, Wire& peer) {
      origin.pause(setting);
      peer.send(response(200, kForAMinute));
    });
    open(images(5));
    ASSERT_TRUE(eventually([&] { return stats().running >= 2; }));
    open(images(5));
    EXPECT_EQ(stats().running, 2U) << setting;
    origin.resume(setting);
    await_end();
    EXPECT_GE(stats().objects, 5U) << setting;
  }
}

TEST_F(Prefetch, BacksOffForLongerEachTimeAHostsPrefetchesGoUnused) {
  enable();
  std::uint64_t fetched = 0;
  for (const auto pause : {10min, 20min}) {
    load(images(16));
    EXPECT_EQ(stats().objects, fetched += 16);
    clock.advance(61s);
    EXPECT_EQ(stats().wasted_objects, fetched);
    clock.advance(pause - 1s);
    load(images(1));
    EXPECT_EQ(stats().objects, fetched);
    clock.advance(1s);
  }
  EXPECT_EQ(stats().pauses, 2U);
}

TEST_F(Prefetch, GoesOnForAHostWhosePrefetchesAreUsed) {
  enable();
  load(images(16));
  for (int i = 0; i < 10; ++i) get(fmt::format("/{}.png", i));
  clock.advance(61s);
  load(images(1));
  EXPECT_EQ(stats().objects, 17U);
}

TEST_F(Prefetch, WhatSetsACookieOrIsNeverFreshIsLeftToTheBrowser) {
  enable();
  origin.on("/cookie.js",
            response(200, std::string(kForAMinute) + "Set-Cookie: a=1\r\n", "script"));
  origin.on("/checked.js", response(200, "Cache-Control: no-cache\r\nETag: \"1\"\r\n", "script"));
  load("<script src=/cookie.js></script><script src=/checked.js></script>");
  EXPECT_EQ(stats().objects, 2U);
  EXPECT_EQ(get("/cookie.js")["Set-Cookie"], "a=1");
  EXPECT_THAT(service().cache().explain(origin.url("/checked.js")).variants, IsEmpty());
}

}  // namespace
}  // namespace sepia::test

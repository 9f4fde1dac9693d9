// Tests collapsed forwarding: concurrent requests for one URL share a single origin fetch, and are
// released when they cannot share it.

#include <future>

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

class Collapsing : public Scenario {
 protected:
  // Scripts /a. The origin pauses at "head", sends the head and `first` bytes of the body, and
  // pauses at "rest" before it sends the remainder.
  void script(const std::string& fields, const std::string& body, std::size_t first) {
    origin.on("/a", [=, this](const Message& request, Wire& peer) {
      if (request.has("If-None-Match")) {
        peer.send("HTTP/1.1 304 Not Modified\r\n\r\n");
        return;
      }
      const std::string whole = response(200, fields, body);
      const std::size_t split = whole.size() - body.size() + first;
      origin.pause("head");
      peer.send(std::string_view(whole).substr(0, split));
      origin.pause("rest");
      peer.send(std::string_view(whole).substr(split));
    });
  }

  // Starts `count` requests for /a. Returns once the first has reached the origin and the others
  // are waiting for it.
  std::vector<Wire> start_clients(std::size_t count,
                                  const std::function<std::string(std::size_t)>& fields = {}) {
    std::vector<Wire> clients;
    const std::size_t before = origin.count();
    for (std::size_t i = 0; i < count; ++i) {
      clients.push_back(begin("/a", fields ? fields(i) : ""));
      if (i == 0) EXPECT_TRUE(origin.await(before + 1));
    }
    await_collapsed(count - 1);
    return clients;
  }

  // Reads the head and `size` bytes of the body.
  static Message read_start(Wire& client, std::size_t size) {
    Message message = client.read_head();
    message.body = client.read(size);
    return message;
  }

  const std::string storable = "Cache-Control: max-age=60\r\nETag: \"v1\"\r\n";
};

TEST_F(Collapsing, TwoHundredClientsCauseOneFetchAcrossThreads) {
  const std::string body = pattern(1500 * kKiB);
  script(storable + "Set-Cookie: first=1\r\n", body, 0);
  auto clients = start_clients(200);
  origin.resume("head");
  origin.resume("rest");
  for (Wire& client : clients) {
    const Message reply = client.read_message();
    EXPECT_TRUE(reply.body == body);
    EXPECT_EQ(reply.has("Set-Cookie"), &client == &clients.front());
  }
  EXPECT_EQ(origin.count(), 1U);
  EXPECT_EQ(std::ranges::count(log_tags(200), "TCP_CF_HIT/200"), 199);
}

TEST_F(Collapsing, ALateJoinerStreamsAtOnceFromTheStart) {
  const std::string body = pattern(12 * kMiB);
  script(storable, body, 8 * kMiB);
  origin.resume("head");
  Wire first = begin("/a");
  Message first_reply = read_start(first, 8 * kMiB);

  Wire late = begin("/a");
  Message late_reply = read_start(late, 8 * kMiB);
  EXPECT_THAT(late_reply["Cache-Status"], HasSubstr("collapsed"));
  origin.resume("rest");
  first.read_body(first_reply);
  late.read_body(late_reply);
  EXPECT_TRUE(first_reply.body == body && late_reply.body == body);
  EXPECT_EQ(origin.count(), 1U);
}

TEST_F(Collapsing, TheFirstClientMayLeaveAndASlowOneDoesNotDelayOthers) {
  // The fill's memory limit is far below the body's size, and below what the slow client has left
  // to read.
  start({"cache.finish_abandoned=0", "cache.fill_memory=4MiB"});
  const std::string body = pattern(24 * kMiB);
  script(storable, body, 0);
  auto clients = start_clients(3);
  clients[0].reset();
  origin.resume("head");
  origin.resume("rest");
  EXPECT_TRUE(clients[2].read_message().body == body);
  EXPECT_TRUE(clients[1].read_message().body == body);
  EXPECT_THAT(head("/a")["Cache-Status"], HasSubstr("hit"));
  EXPECT_EQ(origin.count(), 1U);
}

TEST_F(Collapsing, AnAbandonedDownloadIsFinishedOnlyIfLittleRemains) {
  const std::string body = pattern(24 * kMiB);
  for (const bool finished : {false, true}) {
    start({finished ? "cache.finish_abandoned=32MiB" : "cache.finish_abandoned=1MiB"});
    const std::string gate = std::to_string(static_cast<int>(finished));
    origin.on("/a", [=, this](const Message&, Wire& peer) {
      origin.pause(gate);
      peer.send(response(200, storable, body));
    });
    auto clients = start_clients(1);
    clients[0].reset();
    origin.resume(gate);
    settle();
    EXPECT_EQ(get("/a", "Cache-Control: only-if-cached\r\n").status(), finished ? 200 : 504);
    service().cache().purge(origin.url("/a"));
  }
}

TEST_F(Collapsing, AbandonedDownloadsAreBoundedInNumber) {
  start({"limits.background_fetches=2"});
  origin.on("/a", [this](const Message&, Wire& peer) {
    origin.pause("head");
    peer.send("HTTP/1.1 200 OK\r\n" + storable + "Content-Length: 2\r\n\r\nx");
    origin.pause("rest");
    peer.send("y");
  });
  for (std::size_t i = 1; i <= 5; ++i) {
    Wire client = begin(fmt::format("/a?{}", i));
    ASSERT_TRUE(origin.await(i));
    client.reset();
  }
  origin.resume("head");
  ASSERT_TRUE(eventually([&] { return service().cache().stats().fills == 2; }));
  origin.resume("rest");
  settle();
  EXPECT_EQ(service().cache().stats().store.objects, 2U);
}

TEST_F(Collapsing, WaitersFetchInParallelWhenTheResponseIsPrivate) {
  origin.on("/a", [this](const Message& request, Wire& peer) {
    origin.pause(request["Cookie"] == "0" ? "first" : "others");
    peer.send(response(200, "Cache-Control: private, max-age=60\r\n", request["Cookie"]));
  });
  auto clients = start_clients(10, [](std::size_t i) { return fmt::format("Cookie: {}\r\n", i); });
  origin.resume("first");
  ASSERT_TRUE(origin.await(10));

  // Once the response is known to be private, new requests do not wait for each other.
  clients.push_back(begin("/a", "Cookie: 10\r\n"));
  clients.push_back(begin("/a", "Cookie: 11\r\n"));
  ASSERT_TRUE(origin.await(12));
  origin.resume("others");
  for (std::size_t i = 0; i < clients.size(); ++i)
    EXPECT_EQ(clients[i].read_message().body, std::to_string(i));
}

TEST_F(Collapsing, OtherVariantsAreFetchedInParallelAndOnceEach) {
  origin.on("/a", [this](const Message& request, Wire& peer) {
    origin.pause(request["X-V"] == "0" ? "first" : "others");
    peer.send(response(200, storable + "Vary: X-V\r\n", request["X-V"]));
  });
  auto clients = start_clients(12, [](std::size_t i) { return fmt::format("X-V: {}\r\n", i % 4); });
  origin.resume("first");
  ASSERT_TRUE(origin.await(4));
  await_collapsed(6);
  origin.resume("others");
  for (std::size_t i = 0; i < clients.size(); ++i)
    EXPECT_EQ(clients[i].read_message().body, std::to_string(i % 4));
  EXPECT_EQ(origin.count(), 4U);
}

TEST_F(Collapsing, AResponseThatNeedsValidationIsValidatedByEachAndSentOnce) {
  const std::string body = pattern(2 * kMiB);
  script("Cache-Control: no-cache\r\nETag: \"v1\"\r\n", body, 100);
  auto clients = start_clients(4);
  origin.resume("head");
  ASSERT_TRUE(origin.await(4));
  origin.resume("rest");
  for (Wire& client : clients) EXPECT_TRUE(client.read_message().body == body);
  EXPECT_EQ(std::ranges::count_if(origin.requests(),
                                  [](const Message& m) { return m.has("If-None-Match"); }),
            3);
}

TEST_F(Collapsing, OneRevalidationServesAllWhoWait) {
  origin.on("/a", response(200, storable, "body"));
  get("/a");
  clock.advance(61s);
  origin.on("/a", [this](const Message&, Wire& peer) {
    origin.pause("head");
    peer.send("HTTP/1.1 304 Not Modified\r\nSet-Cookie: first=1\r\n\r\n");
  });
  auto clients = start_clients(10);
  origin.resume("head");
  for (Wire& client : clients) {
    const Message reply = client.read_message();
    EXPECT_EQ(reply.body, "body");
    EXPECT_EQ(reply.has("Set-Cookie"), &client == &clients.front());
  }
  EXPECT_EQ(origin.count(), 2U);
}

TEST_F(Collapsing, WaitersAreReleasedWhenTheFetchFails) {
  origin.on("/a", [this](const Message&, Wire& peer) {
    origin.pause("head");
    peer.close();
  });
  auto clients = start_clients(5);
  origin.on("/a", response(200, storable, "body"));
  origin.resume("head");
  for (Wire& client : clients)
    EXPECT_EQ(client.read_message().status(), &client == &clients.front() ? 502 : 200);
}

TEST_F(Collapsing, WaitersAreReleasedWhenTheFetchStalls) {
  start({"timeouts.collapse=100ms"});
  script(storable, "never", 0);
  const auto clients = start_clients(1);
  origin.on("/a", response(200, storable, "body"));
  EXPECT_EQ(get("/a").body, "body");
}

TEST_F(Collapsing, ATruncatedFetchLooksTruncatedToEveryReaderAndIsNotStored) {
  origin.on("/a", [this](const Message&, Wire& peer) {
    origin.pause("head");
    peer.send("HTTP/1.1 200 OK\r\n" + storable + "Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n");
    origin.pause("rest");
    peer.close();
  });
  auto clients = start_clients(3);
  origin.resume("head");
  std::vector<Message> replies;
  replies.reserve(clients.size());
  for (Wire& client : clients) replies.push_back(client.read_head());
  origin.resume("rest");
  for (std::size_t i = 0; i < clients.size(); ++i) {
    clients[i].read_body(replies[i]);
    EXPECT_EQ(replies[i].body, "half");
    EXPECT_FALSE(replies[i].complete);
  }
  EXPECT_EQ(get("/a", "Cache-Control: only-if-cached\r\n").status(), 504);
}

TEST_F(Collapsing, AnInvalidationCancelsARunningFill) {
  for (const std::size_t size : {std::size_t{1000}, 4 * kMiB}) {
    const std::string body = pattern(size);
    const std::string gate = std::to_string(size);
    origin.on("/a", [=, this](const Message& request, Wire& peer) {
      const std::string whole = response(200, storable, request.method() == "GET" ? body : "done");
      peer.send(whole.substr(0, whole.size() - 1));
      if (request.method() == "GET") origin.pause(gate);
      peer.send(whole.substr(whole.size() - 1));
    });
    Wire client = begin("/a");
    Message reply = read_start(client, size - 1);
    exchange(request("POST", origin.url("/a")));
    origin.resume(gate);
    client.read_body(reply);
    EXPECT_TRUE(reply.body == body);
    EXPECT_EQ(get("/a", "Cache-Control: only-if-cached\r\n").status(), 504);
  }
}

TEST_F(Collapsing, APurgeBeforeTheResponseHeadPreventsStoring) {
  script(storable, "outdated", 0);
  auto clients = start_clients(1);
  service().cache().purge(origin.url("/a"));
  origin.resume("head");
  origin.resume("rest");
  EXPECT_EQ(clients[0].read_message().body, "outdated");
  EXPECT_EQ(get("/a", "Cache-Control: only-if-cached\r\n").status(), 504);
}

TEST_F(Collapsing, ReadersOfABodyThatOutgrowsTheCacheAllGetIt) {
  start({"cache.max_object_size=2MiB"});
  const std::string body = pattern(20 * kMiB);
  origin.on("/a", [=, this](const Message&, Wire& peer) {
    origin.pause("head");
    peer.send("HTTP/1.1 200 OK\r\n" + std::string(kForAMinute) + "\r\n" + body);
    peer.close();
  });
  auto clients = start_clients(3);
  origin.resume("head");
  std::vector<std::future<Message>> replies;
  replies.reserve(clients.size());
  for (Wire& client : clients)
    replies.push_back(std::async(std::launch::async, &Wire::read_message, &client));
  for (auto& reply : replies) EXPECT_TRUE(reply.get().body == body);
  settle();
  EXPECT_EQ(service().cache().explain(origin.url("/a")).not_stored, http::NotStored::too_large);
}

TEST_F(Collapsing, ASecondFetchOfTheSameResponseReadsTheFirstOnesBody) {
  const std::string body = pattern(2 * kMiB);
  script(storable, body, 100);
  origin.resume("head");
  Wire first = begin("/a");
  Message first_reply = read_start(first, 100);

  // This no-cache request does not join the running fetch, and the origin sends it only a head.
  origin.on("/a",
            fmt::format("HTTP/1.1 200 OK\r\n{}Set-Cookie: own=1\r\nContent-Length: {}\r\n\r\n",
                        storable, body.size()));
  Wire second = begin("/a", "Cache-Control: no-cache\r\n");
  Message second_reply = read_start(second, 100);
  origin.resume("rest");
  first.read_body(first_reply);
  second.read_body(second_reply);
  EXPECT_TRUE(first_reply.body == body && second_reply.body == body);
  EXPECT_EQ(second_reply["Set-Cookie"], "own=1");
}

// A Last-Modified in the same second as Date is a weak validator, because the file may have changed
// again within that second (RFC 9110, 8.8.2.2).
TEST_F(Collapsing, FetchesWithAWeakLastModifiedDoNotShareABody) {
  const std::string modified = "Cache-Control: max-age=60\r\nLast-Modified: " + date() + "\r\n";
  script(modified, pattern(2 * kMiB, 1), 100);
  origin.resume("head");
  Wire first = begin("/a");
  read_start(first, 100);

  clock.advance(5s);
  const std::string changed = pattern(2 * kMiB, 2);
  origin.on("/a", response(200, modified, changed));
  Wire second = begin("/a", "Cache-Control: no-cache\r\n");
  Message reply = read_start(second, 100);
  origin.resume("rest");
  second.read_body(reply);
  EXPECT_TRUE(reply.body == changed);
}

TEST_F(Collapsing, OneClientsErrorDoesNotDisableCollapsing) {
  origin.on("/a", response(416, ""));
  get("/a", "Range: bytes=999-\r\n");
  script(storable, "body", 0);
  EXPECT_EQ(start_clients(3).size(), 3U);
  EXPECT_EQ(origin.count(), 2U);
}

TEST_F(Collapsing, OnlyTheFirstClientGetsTheTrailers) {
  origin.on("/a", [this](const Message&, Wire& peer) {
    origin.pause("head");
    peer.send("HTTP/1.1 200 OK\r\n" + storable +
              "Transfer-Encoding: chunked\r\n\r\n0\r\nAuthentication-Info: x\r\n\r\n");
  });
  auto clients = start_clients(2);
  origin.resume("head");
  EXPECT_EQ(clients[0].read_message().trailers, "Authentication-Info: x\r\n");
  EXPECT_EQ(clients[1].read_message().trailers, "");
}

TEST_F(Collapsing, AnAbortedReloadLeavesTheObjectStored) {
  start({"cache.finish_abandoned=0"});
  const std::string body = pattern(8 * kMiB);
  origin.on("/a", response(200, storable, body));
  get("/a");
  script(storable, body, 0);
  origin.resume("head");
  Wire reloader = begin("/a", "Cache-Control: no-cache\r\n");
  reloader.read_head();
  reloader.reset();
  origin.resume("rest");
  settle();
  EXPECT_TRUE(get("/a", "Cache-Control: only-if-cached\r\n").body == body);
}

}  // namespace
}  // namespace sepia::test

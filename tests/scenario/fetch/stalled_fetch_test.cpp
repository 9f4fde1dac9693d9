// Tests that requests are not held up by another request's fetch that hangs.

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

class StalledFetch : public Scenario {
 protected:
  static constexpr std::size_t kSent = 1500 * kKiB;

  // A client that has read the first kSent bytes of `body`, after which the origin is silent.
  Wire begin_and_hang(const std::string& fields, const std::string& body, Message& reply) {
    const std::string whole = response(200, fields, body);
    origin.on("/a", whole.substr(0, whole.size() - body.size() + kSent));
    Wire client = begin("/a", "Cache-Control: no-cache\r\n");
    reply = client.read_head();
    reply.body = client.read(kSent);
    return client;
  }

  void store(const std::string& fields, const std::string& body) {
    origin.on("/a", response(200, fields, body));
    EXPECT_TRUE(get("/a", "Cache-Control: no-cache\r\n").body == body);
  }

  const std::string original = pattern(3 * kMiB);
  const std::string plain{kForAMinute};
};

TEST_F(StalledFetch, ItsClientsMoveToTheObjectThatAnotherClientHasStored) {
  const std::string fields = plain + "ETag: \"v1\"\r\n";
  Message first_reply;
  Wire first = begin_and_hang(fields, original, first_reply);
  Wire joined = begin("/a");
  await_collapsed(1);
  std::this_thread::sleep_for(10500ms);  // From then on, new requests do not join it.
  origin.on("/a", response(200, fields, original));
  EXPECT_TRUE(get("/a").body == original);

  first.read_body(first_reply);
  EXPECT_TRUE(first_reply.body == original);
  EXPECT_TRUE(joined.read_message().body == original);
  settle();
  EXPECT_EQ(origin.count(), 2U);
}

TEST_F(StalledFetch, WithoutAValidatorItsClientsMoveIfTheBytesSoFarAreTheSame) {
  Message reply;
  Wire client = begin_and_hang(plain, original, reply);
  store(plain, original);
  client.read_body(reply);
  EXPECT_TRUE(reply.body == original);
}

TEST_F(StalledFetch, ItsClientsAreNeverGivenTheRestOfAnotherVersion) {
  start({"timeouts.origin=3s"});
  std::string changed = original;
  changed[kSent - 1] ^= 1;
  for (const bool has_validators : {false, true}) {
    Message reply;
    Wire client =
        begin_and_hang(plain + (has_validators ? "ETag: \"v1\"\r\n" : ""), original, reply);
    store(plain + (has_validators ? "ETag: \"v2\"\r\n" : ""), has_validators ? original : changed);
    origin.on("/a", response(404, ""));
    client.read_body(reply);
    EXPECT_FALSE(reply.complete);
    EXPECT_EQ(reply.body.size(), kSent);
  }
}

// With this setting, the full wait would outlast the test's own.
TEST_F(StalledFetch, ASecondLongPollWaitsOnlyATenthOfTheCollapseTimeout) {
  start({"timeouts.collapse=35s"});
  origin.on("/poll", [this](const Message&, Wire&) { origin.pause("never"); });
  const Wire first = begin("/poll");
  ASSERT_TRUE(origin.await(1));
  const Wire second = begin("/poll");
  EXPECT_TRUE(origin.await(2));
}

}  // namespace
}  // namespace sepia::test

// Tests the cache of host certificates and the queue for signing them.

#include "sepia/tls/issuer.hpp"

#include <atomic>
#include <future>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "support/temp_dir.hpp"

namespace sepia::tls {
namespace {

class Issuers : public testing::Test, protected Clock {
 protected:
  Issuers() {
    create_authority(directory_.path(), {.lifetime = std::chrono::days(10)}, Issuers::now());
  }

  Time now() const override { return Time(std::chrono::days(20'000 + day)); }
  Issuer make(IssuerLimits limits = {}) { return {{directory_.path(), now()}, *this, limits}; }

  static std::future<Issued> ask(Issuer& issuer, std::string_view host) {
    const auto promise = std::make_shared<std::promise<Issued>>();
    issuer.issue(host, [promise](Issued issued) { promise->set_value(std::move(issued)); });
    return promise->get_future();
  }

  std::atomic<int> day = 0;

 private:
  test::TempDir directory_;
};

TEST_F(Issuers, WaitingCallsShareASignatureAndAreBounded) {
  std::promise<void> entered;
  std::promise<void> released;
  Issuer issuer = make({.waiting = 2});
  issuer.issue("busy.test", [&](const Issued&) {
    entered.set_value();
    released.get_future().wait();
  });
  entered.get_future().wait();

  auto first = ask(issuer, "a.test");
  auto second = ask(issuer, "A.test.");
  EXPECT_THAT(ask(issuer, "b.test").get().failure, testing::HasSubstr("too many"));
  released.set_value();
  const LeafPtr leaf = first.get().leaf;
  ASSERT_NE(leaf, nullptr);
  EXPECT_EQ(second.get().leaf, leaf);
  EXPECT_NE(ask(issuer, "b.test").get().leaf, nullptr);
}

TEST_F(Issuers, TheLeastRecentlyUsedCertificateGoesFirst) {
  Issuer issuer = make({.cached = 2});
  for (const char* host : {"a.test", "b.test", "a.test", "c.test"}) ask(issuer, host).wait();
  EXPECT_NE(issuer.cached("a.test"), nullptr);
  EXPECT_EQ(issuer.cached("b.test"), nullptr);
  EXPECT_NE(issuer.cached("c.test"), nullptr);
}

TEST_F(Issuers, ACertificateIsRenewedHalfwayAndEndsWithTheCa) {
  Issuer issuer = make();
  const LeafPtr first = ask(issuer, "a.test").get().leaf;
  day = 3;
  EXPECT_EQ(issuer.cached("a.test"), first);
  day = 4;
  EXPECT_EQ(issuer.cached("a.test"), nullptr);
  day = 9;
  EXPECT_NE(ask(issuer, "a.test").get().leaf, nullptr);
  day = 11;
  EXPECT_THAT(ask(issuer, "a.test").get().failure, testing::HasSubstr("expired on"));
}

}  // namespace
}  // namespace sepia::tls

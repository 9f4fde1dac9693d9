#include "sepia/dns/resolver.hpp"

#include <cstdlib>
#include <future>

#include <gtest/gtest.h>

#include "ares_client.hpp"
#include "hosts_file.hpp"
#include "support/name_server.hpp"
#include "support/no_descriptors.hpp"
#include "support/temp_dir.hpp"
#include "support/wire.hpp"

namespace sepia::dns {
namespace {

using namespace std::chrono_literals;

class Resolving : public testing::Test, protected Clock {
 protected:
  using Status = Resolution::Status;

  Time now() const override { return Time(std::chrono::seconds(second)); }
  Options options(Duration timeout) const {
    return {.servers = {dns.endpoint()}, .hosts_file = {}, .timeout = timeout};
  }
  std::unique_ptr<Resolver> make(Duration timeout = 60s) {
    return Resolver::create(options(timeout), *this);
  }
  static Status look_up(Resolver& resolver, std::string_view host) {
    const auto answer = std::make_shared<std::promise<Status>>();
    resolver.resolve(host, [answer](const ResolutionPtr& got) { answer->set_value(got->status); });
    return answer->get_future().get();
  }

  std::atomic<int> second = 0;
  test::NameServer dns;
};

TEST_F(Resolving, OnlyANameWithoutADotIsCompletedFromTheSearchList) {
  // NOLINTBEGIN(concurrency-mt-unsafe): no other thread reads the environment.
  ::setenv("LOCALDOMAIN", "campus.test", 1);
  const auto resolver = make();
  ::unsetenv("LOCALDOMAIN");
  // NOLINTEND(concurrency-mt-unsafe)
  EXPECT_EQ(look_up(*resolver, "wiki.lab"), Status::not_found);
  EXPECT_EQ(dns.queries("wiki"), 1);
  EXPECT_EQ(look_up(*resolver, "printer"), Status::not_found);
  EXPECT_EQ(dns.queries("printer"), 2) << "with the domain, and without";
  EXPECT_EQ(look_up(*resolver, "good.test."), Status::found);
}

TEST_F(Resolving, TheLongestNameStillResolves) {
  const std::string label = "good" + std::string(59, 'x') + ".";
  EXPECT_EQ(look_up(*make(), label + label + label + std::string(61, 'x')), Status::found);
}

TEST_F(Resolving, AFailureForWantOfDescriptorsIsNotRemembered) {
  const auto resolver = make();
  EXPECT_EQ(look_up(*resolver, "nowhere.test"), Status::not_found);
  {
    const test::NoDescriptors none;
    EXPECT_EQ(look_up(*resolver, "good.test"), Status::failed);
  }
  EXPECT_EQ(look_up(*resolver, "good.test"), Status::found);
}

TEST_F(Resolving, NobodyWaitsAgainForASilentNameInUse) {
  const auto resolver = make(50ms);
  ASSERT_EQ(look_up(*resolver, "slow.test"), Status::timed_out);
  for (int i = 0; i < 5; ++i) {
    second += 7;
    ASSERT_NE(resolver->known("slow.test"), nullptr) << second;
  }
}

TEST_F(Resolving, ASilentNameIsForgottenWithoutUse) {
  const auto resolver = make(50ms);
  ASSERT_EQ(look_up(*resolver, "slow.test"), Status::timed_out);
  second += 15;
  EXPECT_EQ(resolver->known("slow.test"), nullptr);
}

TEST_F(Resolving, AnAnswerEndsTheSilenceAtOnce) {
  const auto resolver = make(200ms);
  ASSERT_EQ(look_up(*resolver, "slow.test"), Status::timed_out);
  dns.recover();
  EXPECT_TRUE(
      test::eventually([&] { return resolver->known("slow.test")->status == Status::found; }));
}

TEST_F(Resolving, UnansweredQueriesAreBounded) {
  AresClient client(options(60s), 2);
  std::vector<AresClient::Answer> answers;
  const auto ask = [&](const std::string& host) {
    client.query(host, AF_INET, [&](AresClient::Answer got) { answers.push_back(std::move(got)); });
  };
  for (const char* host : {"slow.test", "good1.test", "good2.test"}) ask(host);
  ASSERT_EQ(answers.size(), 1U);
  EXPECT_EQ(answers[0].resolution.status, Status::failed);
  EXPECT_FALSE(answers[0].asked);

  const auto await_answers = [&](std::size_t count) {
    return test::eventually([&] {
      client.poll(-1, 10ms);
      return answers.size() == count;
    });
  };
  ASSERT_TRUE(await_answers(2));
  ask("good3.test");
  ASSERT_TRUE(await_answers(3));
  EXPECT_EQ(answers[2].resolution.status, Status::found);
}

TEST(HostsFile, OneThatCannotBeReadIsNotTakenForEmpty) {
  const test::TempDir directory;
  const auto file = directory.write("hosts", "127.0.0.1 site.test\n");
  EXPECT_TRUE(read_hosts_file(file).value().contains("site.test"));
  EXPECT_TRUE(read_hosts_file(directory / "missing").value().empty());
  const test::NoDescriptors none;
  EXPECT_FALSE(read_hosts_file(file).has_value());
}

}  // namespace
}  // namespace sepia::dns

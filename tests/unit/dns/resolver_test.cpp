// Tests the resolver against a scripted name server: search lists, timeouts, caching, EDNS and
// unusual aliases.

#include "sepia/dns/resolver.hpp"

#include <cstdlib>
#include <future>

#include <gtest/gtest.h>
#include <sys/socket.h>

#include "ares_client.hpp"
#include "hosts_file.hpp"
#include "reply.hpp"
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

TEST_F(Resolving, AFailureForLackOfDescriptorsIsNotCached) {
  const auto resolver = make();
  EXPECT_EQ(look_up(*resolver, "nowhere.test"), Status::not_found);
  {
    const test::NoDescriptors none;
    EXPECT_EQ(look_up(*resolver, "good.test"), Status::failed);
  }
  EXPECT_EQ(look_up(*resolver, "good.test"), Status::found);
}

TEST_F(Resolving, ATimedOutNameInUseIsRenewedInTheBackground) {
  const auto resolver = make(50ms);
  ASSERT_EQ(look_up(*resolver, "slow.test"), Status::timed_out);
  for (int i = 0; i < 5; ++i) {
    second += 7;
    ASSERT_NE(resolver->known("slow.test"), nullptr) << second;
  }
}

TEST_F(Resolving, ATimedOutNameExpiresWithoutUse) {
  const auto resolver = make(50ms);
  ASSERT_EQ(look_up(*resolver, "slow.test"), Status::timed_out);
  second += 15;
  EXPECT_EQ(resolver->known("slow.test"), nullptr);
}

TEST_F(Resolving, AnAnswerReplacesATimeoutAtOnce) {
  const auto resolver = make(200ms);
  ASSERT_EQ(look_up(*resolver, "slow.test"), Status::timed_out);
  dns.recover();
  EXPECT_TRUE(
      test::eventually([&] { return resolver->known("slow.test")->status == Status::found; }));
}

TEST_F(Resolving, AnAliasNeedNotBeAHostName) {
  const auto resolver = make();
  for (const char* host : {"star.test", "odd.test"}) {
    ASSERT_EQ(look_up(*resolver, host), Status::found) << host;
    EXPECT_EQ(resolver->known(host)->addresses, std::vector{*IpAddress::parse("127.0.0.1")});
  }
}

// The server has no TCP port, so a truncated reply would fail the lookup.
TEST_F(Resolving, ALargeReplyArrivesOverUdpWithEdns) {
  const auto resolver = make();
  ASSERT_EQ(look_up(*resolver, "many.test"), Status::found);
  EXPECT_EQ(resolver->known("many.test")->addresses.size(), 16U);
}

TEST_F(Resolving, AServerThatRefusesEdnsIsAskedWithoutIt) {
  dns.refuse_edns();
  EXPECT_EQ(look_up(*make(), "good.test"), Status::found);
}

// c-ares 1.31 and later would answer the second lookup from a cache of its own.
TEST_F(Resolving, TheServerIsAskedAgainAfterTheMaximumTtl) {
  Options brief = options(60s);
  brief.max_ttl = 5s;
  const auto resolver = Resolver::create(brief, *this);
  for (const int expected : {1, 2}) {
    EXPECT_EQ(look_up(*resolver, "good.test"), Status::found);
    EXPECT_EQ(dns.queries("good"), expected);
    second += 5;
  }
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

TEST(RawReply, GivesAddressesAndTheLeastTtlAndIsRefusedIfCut) {
  const std::vector<std::uint8_t> reply{
      0,    1,   0x81, 0x80, 0, 1, 0, 2, 0, 0,  0, 0,               // One question and two answers.
      1,    'a', 0,    0,    1, 0, 1,                               // a. IN A
      0xc0, 12,  0,    5,    0, 1, 0, 0, 0, 7,  0, 3, 1,   '*', 0,  // a. 7 IN CNAME *.
      0xc0, 31,  0,    1,    0, 1, 0, 0, 0, 60, 0, 4, 192, 0,   2, 1};  // *. 60 IN A 192.0.2.1
  const AddressRecords records = read_address_records(reply).value();
  EXPECT_EQ(records.addresses, std::vector{*IpAddress::parse("192.0.2.1")});
  EXPECT_EQ(records.ttl, 7s);
  for (std::size_t size = 0; size < reply.size(); ++size) {
    EXPECT_FALSE(read_address_records(std::span(reply).first(size))) << size;
  }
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

// Tests remembered logins, throttling, encodings and the bounds on waiting checks.

#include "sepia/auth/authenticator.hpp"

#include <atomic>
#include <future>

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "sepia/util/base64.hpp"

#include "accounts.hpp"

namespace sepia::auth {
namespace {

using enum Verdict;

class ManualClock : public Clock {
 public:
  Time now() const override { return now_; }
  void advance(Duration span) { now_ = now() + span; }

 private:
  std::atomic<Time> now_{Time(std::chrono::days(20'000))};
};

std::string basic(std::string_view credentials) {
  return "Basic " + encode_base64(credentials);
}

class Logins : public testing::Test {
 protected:
  std::future<Login> start(std::string_view credentials, std::string_view client = "10.0.0.1") {
    auto promise = std::make_shared<std::promise<Login>>();
    authenticator_->check(users_, basic(credentials), *IpAddress::parse(client),
                          [promise](Login login) { promise->set_value(std::move(login)); });
    return promise->get_future();
  }
  Verdict check(std::string_view credentials, std::string_view client = "10.0.0.1") {
    return start(credentials, client).get().verdict;
  }
  std::optional<Verdict> cached(std::string_view field, std::string_view client = "10.0.0.1") {
    const auto login = authenticator_->check_cached(users_, field, *IpAddress::parse(client));
    return login ? std::optional(login->verdict) : std::nullopt;
  }
  void use_up_failures(std::string_view client = "10.0.0.1") {
    for (int i = 0; i < Authenticator::kFailureBurst; ++i) {
      ASSERT_EQ(check("nobody:guess", client), rejected);
    }
  }
  // Keeps the authenticator's thread busy until the promise is set.
  std::promise<void> hold_thread() {
    std::promise<void> release;
    authenticator_->check(
        users_, basic("holder:x"), *IpAddress::parse("10.9.9.9"),
        [released = release.get_future().share()](const Login&) { released.wait(); });
    return release;
  }

  ManualClock clock_;
  const std::string rui_ = account("rui", "other");
  std::shared_ptr<const Users> users_ = users_of(account("ana", "a:b") + rui_);
  std::optional<Authenticator> authenticator_{std::in_place, clock_, 1};
};

TEST_F(Logins, ARightPasswordIsHashedOnce) {
  EXPECT_EQ(cached(basic("ana:a:b")), std::nullopt);
  const Login login = start("ana:a:b").get();
  EXPECT_EQ(login.verdict, accepted);
  EXPECT_EQ(login.user, "ana");
  EXPECT_EQ(cached(basic("ana:a:b")), accepted);
  EXPECT_EQ(cached("bAsIc   " + encode_base64("ana:a:b")), accepted);
}

TEST_F(Logins, AWrongPasswordOrUserIsRejectedAndNotNamed) {
  ASSERT_EQ(check("ana:a:b"), accepted);
  for (const char* credentials : {"ana:a", "ana:", "rui:a:b", "eve:a:b", ":"}) {
    EXPECT_EQ(cached(basic(credentials)), std::nullopt) << credentials;
    const Login login = start(credentials).get();
    EXPECT_EQ(login.verdict, rejected) << credentials;
    EXPECT_EQ(login.user, "");
  }
}

TEST_F(Logins, AbsentOrMalformedCredentialsNeedNoHashing) {
  EXPECT_EQ(cached(""), missing);
  EXPECT_EQ(cached("Negotiate abcd"), missing);
  EXPECT_EQ(cached("Basic !"), rejected);
  EXPECT_EQ(cached(basic("no colon")), rejected);
  EXPECT_EQ(cached(basic("ana:" + std::string(2000, 'x'))), rejected);
}

TEST_F(Logins, AReloadEndsChangedAndRemovedLoginsAlone) {
  ASSERT_EQ(check("ana:a:b"), accepted);
  ASSERT_EQ(check("rui:other"), accepted);
  users_ = users_of(account("ana", "new") + rui_);
  EXPECT_EQ(cached(basic("rui:other")), accepted);
  EXPECT_EQ(check("ana:a:b"), rejected);
  EXPECT_EQ(check("ana:new"), accepted);
  users_ = users_of(rui_);
  EXPECT_EQ(check("ana:new"), rejected);
}

TEST_F(Logins, FailuresThrottleTheirClientForAWhile) {
  use_up_failures();
  EXPECT_EQ(cached(basic("ana:a:b")), throttled);
  EXPECT_EQ(cached(""), missing);
  EXPECT_EQ(check("ana:a:b", "10.0.0.2"), accepted);
  // Another client's login must not confirm a guess.
  EXPECT_EQ(check("ana:a:b"), throttled);

  clock_.advance(Authenticator::kFailureInterval);
  EXPECT_EQ(check("ana:wrong"), rejected);
  EXPECT_EQ(check("ana:a:b"), throttled);
  clock_.advance(Authenticator::kFailureInterval);
  EXPECT_EQ(check("ana:a:b"), accepted);
}

TEST_F(Logins, SettingTheClockBackDoesNotLengthenTheWait) {
  use_up_failures();
  clock_.advance(-std::chrono::days(1));
  EXPECT_EQ(check("ana:a:b"), throttled);
  clock_.advance(Authenticator::kFailureInterval);
  EXPECT_EQ(check("ana:a:b"), accepted);
}

TEST_F(Logins, AnIpv6ClientIsItsSlash64) {
  use_up_failures("2001:db8::1");
  EXPECT_EQ(check("ana:a:b", "2001:db8::ffff:2"), throttled);
  EXPECT_EQ(check("ana:a:b", "2001:db8:0:1::1"), accepted);
}

TEST_F(Logins, ALoginOutlastsThrottlingAndADeviceWithAnOldPassword) {
  ASSERT_EQ(check("ana:a:b"), accepted);
  use_up_failures();
  for (int i = 0; i < 50; ++i) ASSERT_EQ(cached(basic("ana:old")), throttled);
  EXPECT_EQ(cached(basic("ana:a:b")), accepted);
}

TEST_F(Logins, ADeviceWithAnOldPasswordDoesNotKeepItsNeighboursOut) {
  use_up_failures();
  clock_.advance(Authenticator::kFailureInterval);
  for (int i = 0; i < 50; ++i) ASSERT_EQ(check("nobody:guess"), rejected);
  EXPECT_EQ(check("rui:other"), accepted);
}

TEST_F(Logins, ARememberedLoginIsForgottenAfterAFewGuesses) {
  ASSERT_EQ(check("ana:a:b"), accepted);
  ASSERT_EQ(check("rui:other"), accepted);
  use_up_failures();
  for (std::size_t i = 0; i < Authenticator::kGuessesPerLogin; ++i) {
    EXPECT_EQ(cached(basic("ana:a:b")), accepted);
    EXPECT_EQ(cached(basic(fmt::format("ana:{}", i))), throttled);
  }
  EXPECT_EQ(cached(basic("ana:a:b")), throttled);
  EXPECT_EQ(cached(basic("rui:other")), accepted);
}

TEST_F(Logins, IdenticalChecksAtOnceAreOneFailure) {
  auto release = hold_thread();
  std::vector<std::future<Login>> logins(200);
  for (auto& login : logins) login = start("ana:typo");
  release.set_value();
  for (auto& login : logins) EXPECT_EQ(login.get().verdict, rejected);
  EXPECT_EQ(check("ana:a:b"), accepted);
}

TEST_F(Logins, ABurstOfGuessesIsThrottledAndBounded) {
  auto release = hold_thread();
  std::vector<std::future<Login>> logins(Authenticator::kChecksPerClient + 3);
  int guess = 0;
  for (auto& login : logins) login = start(fmt::format("ana:{}", ++guess));
  auto other = start("rui:other", "10.0.0.2");
  release.set_value();

  std::map<Verdict, std::size_t> counts;
  for (auto& login : logins) ++counts[login.get().verdict];
  EXPECT_EQ(counts[rejected], Authenticator::kFailureBurst);
  EXPECT_EQ(counts[throttled], Authenticator::kChecksPerClient - Authenticator::kFailureBurst);
  EXPECT_EQ(counts[busy], 3);
  EXPECT_EQ(other.get().verdict, accepted);
}

TEST_F(Logins, MoreThreadsAllowNoMoreGuesses) {
  authenticator_.emplace(clock_, 8);
  std::vector<std::future<Login>> logins(100);
  int guess = 0;
  for (auto& login : logins) login = start(fmt::format("ana:{}", ++guess));
  std::map<Verdict, std::size_t> counts;
  for (auto& login : logins) ++counts[login.get().verdict];
  EXPECT_EQ(counts[rejected], Authenticator::kFailureBurst);
  EXPECT_EQ(counts[throttled], logins.size() - Authenticator::kFailureBurst);
}

TEST_F(Logins, AStormOfFirstLoginsIsAcceptedFromManyAddressesOrOne) {
  constexpr int kUsers = 1500;
  const std::string line = account("", "pw");
  std::string lines;
  for (int i = 0; i < kUsers; ++i) lines += fmt::format("u{}{}", i, line);
  users_ = users_of(lines);
  for (const bool behind_nat : {false, true}) {
    authenticator_.emplace(clock_, 1);
    // With the thread held, all of them wait at once, as they do when each hash is slow.
    auto release = hold_thread();
    std::vector<std::future<Login>> logins(kUsers);
    for (int i = 0; i < kUsers; ++i) {
      const int host = behind_nat ? 1 : i;
      logins[i] =
          start(fmt::format("u{}:pw", i), fmt::format("10.1.{}.{}", host / 256, host % 256));
    }
    release.set_value();
    for (auto& login : logins) ASSERT_EQ(login.get().verdict, accepted);
  }
}

TEST_F(Logins, AnotherClientsLoginGivesNoAnswerAheadOfTheQueue) {
  ASSERT_EQ(check("ana:a:b", "10.0.0.2"), accepted);
  auto release = hold_thread();
  std::vector<std::future<Login>> guesses(Authenticator::kFailureBurst);
  int guess = 0;
  for (auto& login : guesses) login = start(fmt::format("ana:{}", ++guess));
  auto right = start("ana:a:b");
  release.set_value();
  EXPECT_EQ(right.get().verdict, throttled);
}

TEST_F(Logins, MayBeSentInLatin1OrWindows1252) {
  users_ = users_of(account("josé", "grün§1") + account("ana", "5€") + account("rui", "gr\xfcn"));
  const Login login = start(
                          "jos\xe9:gr\xfcn\xa7"
                          "1")
                          .get();
  EXPECT_EQ(login.verdict, accepted);
  EXPECT_EQ(login.user, "josé");
  EXPECT_EQ(check("josé:grün§1"), accepted);
  EXPECT_EQ(check("ana:5\x80"), accepted);
  EXPECT_EQ(check("rui:gr\xfcn"), accepted) << "a hash that was made of Latin-1";
  EXPECT_EQ(check("jos\xe9:gr\xf6n\xa7"
                  "1"),
            rejected);
}

TEST_F(Logins, EveryCheckIsAnsweredAtDestruction) {
  std::vector<std::future<Login>> logins(20);
  int client = 0;
  for (auto& login : logins) login = start("ana:a:b", fmt::format("10.0.1.{}", ++client));
  authenticator_.reset();
  for (auto& login : logins) EXPECT_THAT(login.get().verdict, testing::AnyOf(accepted, busy));
}

}  // namespace
}  // namespace sepia::auth

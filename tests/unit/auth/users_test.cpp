// Tests the loading of htpasswd files, and each supported hash method.

#include <gmock/gmock.h>

#include "sepia/util/error.hpp"

#include "accounts.hpp"

namespace sepia::auth {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;
using testing::ThrowsMessage;

TEST(Users, ChecksEveryStrongMethod) {
  const std::vector<std::pair<const char*, unsigned long>> methods{
      {"$2y$", 4}, {"$2b$", 4}, {"$2a$", 4},   {"$y$", 1},
      {"$gy$", 1}, {"$7$", 6},  {"$6$", 1000}, {"$5$", 1000}};
  for (const auto& [method, cost] : methods) {
    const auto users = users_of(account("ana", "sésamo", method, cost));
    EXPECT_TRUE(users->verify("ana", "sésamo")) << method;
    EXPECT_FALSE(users->verify("ana", "sesamo")) << method;
  }
}

TEST(Users, AnUnknownUserFailsEvenWithThePasswordOfTheDecoyHash) {
  const auto users = users_of(account("ana", "secret"));
  EXPECT_FALSE(users->verify("rui", "secret"));
  EXPECT_FALSE(users->verify("Ana", "secret"));
  EXPECT_FALSE(users_of("# Nobody yet\n")->verify("ana", "secret"));
}

TEST(Users, APasswordDoesNotEndAtAZeroByte) {
  EXPECT_FALSE(users_of(account("ana", "a"))->verify("ana", std::string_view("a\0b", 3)));
}

TEST(Users, SkipsCommentsAndAThirdField) {
  std::string line = account("ana", "secret");
  line.pop_back();
  const auto users = users_of("\xef\xbb\xbf# Staff\r\n\r\n" + line + ":room 12\r\n");
  EXPECT_EQ(users->size(), 1);
  EXPECT_TRUE(users->verify("ana", "secret"));
}

TEST(Users, RefusesWeakAndDamagedHashesWithoutQuotingThem) {
  const std::string good = account("ana", "secret");
  for (const std::string& rest :
       {std::string(":$apr1$hunter2$abcdefghijklmnopqrstuv"), std::string(":{SHA}hunter2="),
        std::string(":$1$hunter2$abcdefghijklmnopqrstuv"), std::string(":hunter2"),
        std::string(":"), std::string(" hunter2"), std::string(":$2y$05$hunter2"),
        ":$2y$05$hunter2 " + std::string(45, 'a'), ":$2y$99$hunter2" + std::string(46, 'a'),
        ":$2y$05$hunter2" + std::string(45, 'a') + "?"}) {
    EXPECT_THAT([&] { users_of(fmt::format("{}rui{}", good, rest)); },
                ThrowsMessage<Error>(AllOf(HasSubstr("users:2: "), HasSubstr("htpasswd -B"),
                                           Not(HasSubstr("hunter2")))))
        << rest;
  }
}

TEST(Users, NamesAreUtf8) {
  EXPECT_TRUE(users_of(account("josé€😀", "secret"))->verify("josé€😀", "secret"));
  for (const char* name : {"jos\xe9", "\xe9lio", "n\xba"}) {
    EXPECT_THAT([&] { users_of(account(name, "secret")); },
                ThrowsMessage<Error>(HasSubstr("save the file as UTF-8")));
  }
}

TEST(Users, RefusesASecondLineForOneName) {
  EXPECT_THAT([] { users_of(account("ana", "old") + account("ana", "new")); },
              ThrowsMessage<Error>(HasSubstr("users:2: \"ana\" is listed twice")));
}

}  // namespace
}  // namespace sepia::auth

// Tests DomainSet's matching, its pattern syntax and its reading of list and hosts files.

#include "sepia/util/domain_set.hpp"

#include <gmock/gmock.h>

#include "sepia/util/error.hpp"

#include "support/temp_dir.hpp"

namespace sepia {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;

DomainSet domains_of(std::initializer_list<std::string_view> patterns) {
  DomainSet set;
  for (const std::string_view pattern : patterns) set.add(pattern);
  return set;
}

TEST(DomainSet, MatchesAsSquidsDstdomainDoes) {
  const DomainSet set = domains_of({"Alone.Example.", ".tree.example", "*.star.example"});
  for (const char* host : {"alone.example", "alone.example.", "tree.example", "a.b.tree.example.",
                           "star.example", "a.star.example"}) {
    EXPECT_TRUE(set.contains(host)) << host;
  }
  for (const char* host :
       {"www.alone.example", "subtree.example", "example", "tree.example.org", "", "."}) {
    EXPECT_FALSE(set.contains(host)) << host;
  }
  EXPECT_TRUE(set.contains(std::string(300, 'a') + ".tree.example"));
  EXPECT_FALSE(DomainSet().contains("example"));
}

TEST(DomainSet, TheWiderOfTwoPatternsForOneNameWins) {
  for (const DomainSet& set : {domains_of({"a.org", ".a.org"}), domains_of({".a.org", "a.org"})}) {
    EXPECT_EQ(set.size(), 1);
    EXPECT_TRUE(set.contains("www.a.org"));
  }
}

TEST(DomainSet, AnAddressMatchesInAnySpellingAndNeverAsASubdomain) {
  const DomainSet set = domains_of({"192.0.2.1", "[2001:DB8:0::1]", ".2.example", ".x.2"});
  for (const char* host : {"192.0.2.1", "192.0.2.1.", "3221225985", "0xc0.0.513", "0300.0.2.1",
                           "::ffff:192.0.2.1", "[::ffff:c000:201]", "2001:db8::0001"}) {
    EXPECT_TRUE(set.contains(host)) << host;
  }
  for (const char* host : {"192.0.2.2", "a.192.0.2.1", "192.0.2.1.example", "2001:db8::2"}) {
    EXPECT_FALSE(set.contains(host)) << host;
  }
}

TEST(DomainSet, RefusesInvalidPatterns) {
  for (const char* pattern : {"", ".", "*", "a..b", "..a", "a.*.b", "http://a.org", "a.org/x",
                              "a.org:80", "10.0.0.0/8", "a b", "||a.org^"}) {
    EXPECT_THROW(DomainSet().add(pattern), Error) << pattern;
  }
  EXPECT_THROW(DomainSet().add(std::string(254, 'a')), Error);
  EXPECT_THAT([] { DomainSet().add("bücher.example"); }, ThrowsMessage<Error>(HasSubstr("xn--")));
}

TEST(DomainSet, ReadsListsAndHostsFiles) {
  const test::TempDir directory;
  DomainSet set;
  set.add_file(directory.write("list",
                               "# Blocked\n\n  .a.org  # why\n"
                               "127.0.0.1 localhost\nfe80::1%lo0 localhost\n::1 ip6-loopback\n"
                               "0.0.0.0 0.0.0.0\n0.0.0.0\tb.org  c.org#x\n192.0.2.1"));
  EXPECT_EQ(set.size(), 4);
  for (const char* host : {"x.a.org", "b.org", "c.org", "192.0.2.1"}) {
    EXPECT_TRUE(set.contains(host)) << host;
  }
}

TEST(DomainSet, AnErrorNamesTheFileTheLineAndTheValue) {
  const test::TempDir directory;
  const auto file = directory.write("list", "a.org\n\nb.org c.org\n");
  EXPECT_THAT([&] { DomainSet().add_file(file); },
              ThrowsMessage<Error>(testing::AllOf(testing::StartsWith(file.string() + ":3: "),
                                                  testing::EndsWith("got \"b.org c.org\""))));
}

TEST(DomainSet, KeepsEveryNameAsItGrows) {
  constexpr int kCount = 20'000;
  DomainSet set;
  for (int i = 0; i < kCount; i += 2) set.add(fmt::format(".host{}.example", i));
  EXPECT_EQ(set.size(), kCount / 2);
  for (int i = 0; i < kCount; ++i) {
    ASSERT_EQ(set.contains(fmt::format("www.host{}.example", i)), i % 2 == 0) << i;
  }
}

}  // namespace
}  // namespace sepia

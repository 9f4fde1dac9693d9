// Tests that a mirror's package indexes are always revalidated and never shared.

#include <gtest/gtest.h>

#include "sepia/cache/url_rules.hpp"

namespace sepia::cache {
namespace {

TEST(MirrorIndexes, AreValidatedAndUnsharedInAnySpellingOrPlace) {
  const UrlRules rules({}, {{.name = "debian", .prefixes = {"http://a/debian/"}}});
  for (const std::string path :
       {"/dists/stable/InRelease", "Packages.diff/Index", "Contents-amd64.gz",
        "indices/Maintainers", "project/trace/master"}) {
    const UrlPolicy url_policy = rules.policy_for(*http::Url::parse("http://a/debian/" + path));
    EXPECT_TRUE(url_policy.always_validate) << path;
    EXPECT_EQ(url_policy.shared_key, "") << path;
  }
}

}  // namespace
}  // namespace sepia::cache

// Tests the keys of signed links and of requests with a login, the digests that URLs name, and that
// a purge finds every key.

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "sepia/cache/url_rules.hpp"

namespace sepia::cache {
namespace {

using testing::Contains;
using testing::IsSupersetOf;

const std::string kCloudFront = "Expires=1&Signature=s&Key-Pair-Id=k";
const std::string kS3 =
    "X-Amz-Algorithm=a&X-Amz-Credential=c&X-Amz-Date=d&X-Amz-Expires=1&X-Amz-SignedHeaders=host&"
    "X-Amz-Signature=s";

http::Url url(const std::string& text) {
  return http::Url::parse(text).value();
}

TEST(SignedLinks, LoseExactlyTheParametersOfAWholeScheme) {
  const UrlRules rules({}, {});
  for (const std::string& signature : std::vector<std::string>{
           kS3, kS3 + "&X-Amz-Security-Token=t", kCloudFront,
           fmt::format("{}&Policy=p&{}", kS3, kCloudFront),
           "AWSAccessKeyId=a&Expires=1&Signature=s", "Policy=p&Signature=s&Key-Pair-Id=k",
           "GoogleAccessId=a&Expires=1&Signature=s", "sv=1&sr=b&sp=r&se=2&spr=https&sig=s",
           std::string("x-goog-signature=s&x-goog-algorithm=a&x-goog-credential=c&") +
               "x-goog-date=d&x-goog-expires=1&x-goog-signedheaders=host"}) {
    EXPECT_EQ(rules.key_of(url("http://a/f?" + signature)), "signed+http://a/f") << signature;
    EXPECT_EQ(rules.key_of(url("http://a/f?versionId=2&" + signature + "&X-Amz-Other=1")),
              "signed+http://a/f?versionId=2&X-Amz-Other=1");
  }
  EXPECT_EQ(rules.key_of(url("http://a/f?sp=1&" + kCloudFront)), "signed+http://a/f?sp=1");
  EXPECT_FALSE(http::Url::parse("signed+http://a/f"));
}

TEST(SignedLinks, APartialOrAmbiguousSignatureStaysInTheKey) {
  const UrlRules rules({}, {});
  for (const std::string& query : std::vector<std::string>{
           "", "?", "?Expires=1&Signature=s", "?sig=s&sv=1", "?X-Amz-Signature=s",
           "?Expires=1&Signature=&Key-Pair-Id=k", "?" + kCloudFront + "&Expires=2",
           "?" + kCloudFront + ";v=2", "?expires=1&signature=s&key-pair-id=k"}) {
    EXPECT_EQ(rules.key_of(url("http://a/f" + query)), "http://a/f" + query);
  }
}

TEST(SignedLinks, CanBeTurnedOffAndExtendedByARule) {
  const std::vector<UrlRule> own{{.pattern = "^http://a/", .signature = {"token", "until"}}};
  const UrlRules on(own, {});
  EXPECT_EQ(on.key_of(url("http://a/f?until=1&v=2&token=t")), "signed+http://a/f?v=2");
  EXPECT_EQ(on.key_of(url("http://a/f?token=t")), "http://a/f?token=t");
  EXPECT_EQ(on.key_of(url("http://b/f?until=1&token=t")), "http://b/f?until=1&token=t");
  const UrlRules off(own, {}, {.signed_links = false});
  EXPECT_FALSE(off.policy_for(url("http://a/f?until=1&token=t&" + kS3)).needs_authorisation());
}

TEST(SignedLinks, ListedMirrorsShareThemOnlyIfTheyArePublic) {
  const UrlRules rules({}, {{.name = "m", .prefixes = {"http://a/"}},
                            {.name = "open",
                             .prefixes = {"http://b/"},
                             .drop_parameters = {"Expires", "Signature"},
                             .is_public = true}});
  const UrlPolicy checked = rules.policy_for(url("http://a/f?" + kCloudFront));
  EXPECT_EQ(checked.authorised_key, "signed+http://a/f");
  EXPECT_FALSE(checked.is_shared());
  EXPECT_EQ(rules.key_of(url("http://b/f?" + kCloudFront)), "mirror+http://open/f?Key-Pair-Id=k");
}

TEST(Logins, ShareACopyOnlyOfImmutableFiles) {
  const UrlRules rules(
      {{.pattern = "/secret/", .store = false}, {.pattern = R"(\.tgz)", .immutable = true}},
      {{.name = "m", .prefixes = {"http://a/"}}});
  const UrlPolicy file = rules.policy_for(url("http://a/f.tgz"), true);
  EXPECT_EQ(file.authorised_key, "login+http://a/f.tgz");
  EXPECT_FALSE(file.is_shared());
  EXPECT_EQ(rules.key_of(url("http://a/f.tgz")), "mirror+http://m/f.tgz");
  for (const std::string& other : std::vector<std::string>{"http://a/me", "http://a/secret/f.tgz",
                                                           "http://b/me?" + kCloudFront}) {
    EXPECT_FALSE(rules.policy_for(url(other), true).needs_authorisation()) << other;
  }
}

TEST(SignedLinks, OfAnUnknownSchemeGetNoEstimatedLifetimeFromAnImmutableRule) {
  const UrlRules rules({{.pattern = "/f", .immutable = true}}, {});
  EXPECT_GT(rules.policy_for(url("http://a/f")).heuristic.max, Duration{0});
  EXPECT_EQ(rules.policy_for(url("http://a/f?token=t")).heuristic.max, Duration{0});
}

TEST(Digests, AreReadFromTheEndOfThePath) {
  const UrlRules rules({}, {});
  const std::string hex = "41" + std::string(60, '7') + "7a";
  for (const std::string& path :
       {"/dists/sid/by-hash/SHA256/" + hex, "/v2/a/blobs/sha256:" + hex + "?ns=b",
        fmt::format("/v2/blobs/sha256/41/{}/data?{}", hex, kS3)}) {
    EXPECT_EQ(rules.policy_for(url("http://a" + path)).digest, "A" + std::string(30, 'w') + "z");
  }
  for (const std::string& path :
       {"/" + hex, "/by-hash/SHA256/" + hex + ".gz", "/by-hash/SHA256/" + hex.substr(1) + "g",
        fmt::format("/by-hash/SHA512/{0}{0}", hex), "/?/blobs/sha256:" + hex,
        "/blobs/sha256:" + hex + "/data"}) {
    EXPECT_EQ(rules.policy_for(url("http://a" + path)).digest, "") << path;
  }
}

TEST(AllKeys, CoverEveryKeySpaceAndSpelling) {
  const UrlRules rules({}, {{.name = "m", .prefixes = {"http://a/"}}});
  EXPECT_THAT(rules.all_keys_of(url("http://a/a+b~c.deb")),
              IsSupersetOf({"http://a/a+b~c.deb", "mirror+http://m/a%2bb%7ec.deb",
                            "signed+http://a/a+b~c.deb", "login+http://a/a%2Bb~c.deb"}));
  EXPECT_THAT(rules.all_keys_of(url("http://a/f?" + kS3)),
              IsSupersetOf({"signed+http://a/f", "mirror+http://m/f"}));
  EXPECT_THAT(rules.all_keys_of(url("http://b/a%2bb%2f")), Contains("http://b/a+b%2f"));
  EXPECT_THAT(rules.all_keys_of(url("http://b/f?" + kS3)),
              IsSupersetOf({"signed+http://b/f", "http://b/f", "login+http://b/f"}));
}

TEST(AllKeys, AreSelectedByPrefixAndByHost) {
  const UrlRules rules({}, {{.name = "m", .domains = {".cdn.example"}}});
  for (const auto& selects :
       {rules.keys_under(url("http://x.cdn.example/c++/")), rules.keys_on_host("x.cdn.example"),
        rules.keys_on_host(".example")}) {
    for (const char* key : {"http://x.cdn.example/c%2b%2b/f", "signed+http://x.cdn.example/c++/f",
                            "login+http://x.cdn.example/c++/f", "mirror+http://m/c%2B%2B/f",
                            "signed+mirror+http://m/c++/f"}) {
      EXPECT_TRUE(selects(key)) << key;
    }
    EXPECT_FALSE(selects("signed+http://b/c++/f"));
    EXPECT_FALSE(selects("mirror+http://n/c++/f"));
  }
}

TEST(MirrorDomains, MergeOnlyTheirHostsPortsAndPaths) {
  const UrlRules rules({}, {{.name = "m", .domains = {".cdn.example"}, .paths = {"^depot/"}}});
  EXPECT_EQ(rules.key_of(url("http://x.y.cdn.example/depot/f")), "mirror+http://m/depot/f");
  for (const char* other : {"http://xcdn.example/depot/f", "http://x.cdn.example:81/depot/f",
                            "http://x.cdn.example/status", "http://x.cdn.example/depot/../f"}) {
    EXPECT_EQ(rules.key_of(url(other)), other);
  }
}

}  // namespace
}  // namespace sepia::cache

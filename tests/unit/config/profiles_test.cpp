// Tests cache.profiles, and what each built-in profile makes of sample URLs.

#include "sepia/config/profiles.hpp"

#include <fmt/format.h>

#include "sepia/cache/url_rules.hpp"

#include "fixture.hpp"

namespace sepia::config {
namespace {

using Profiles = ConfigTest;
using testing::StartsWith;

const std::string kHash32(32, 'a');
const std::string kHash40(40, 'b');
const std::string kHash64(64, 'c');

// Every profile at once, so that a rule that takes another profile's URLs is noticed.
cache::UrlPolicy policy_under_all(const std::string& url, bool has_login = false) {
  static const cache::UrlRules rules({}, {{.name = "m", .prefixes = {"http://r.example/"}}},
                                     {.profiles = built_in_profiles()});
  return rules.policy_for(http::Url::parse(url).value(), has_login);
}

TEST_F(Profiles, AreChosenByNameAndListedWithoutTheirRules) {
  const Settings settings = load_text("cache.profiles = ['ubuntu', 'oci']");
  EXPECT_EQ(shown(settings, "cache.profiles"), R"(["debian", "oci"])");
  EXPECT_EQ(shown(settings, "cache.rules"), "[]");
  EXPECT_THAT(error_for("cache.profiles = ['apt']"),
              StartsWith("sepia.toml:1: cache.profiles: expected one of blizzard, conda, debian"));
}

TEST_F(Profiles, ComeAfterTheSitesOwnRules) {
  const proxy::Options options =
      load_text("[cache]\nprofiles = ['debian']\nrules = [{pattern = 'local', store = false}]")
          .proxy;
  const cache::UrlRules rules(options.url_rules, options.mirrors, options.keys);
  EXPECT_FALSE(rules.policy_for(*http::Url::parse("http://a/local_1_all.deb")).store);
  EXPECT_TRUE(rules.policy_for(*http::Url::parse("http://a/b_1_all.deb")).store);
}

TEST_F(Profiles, ARuleCannotBeBothAnIndexAndImmutable) {
  EXPECT_THAT(error_for("[[cache.rules]]\npattern = 'a'\nimmutable = true\nindex = true"),
              StartsWith("sepia.toml:4: cache.rules.index: "));
}

TEST_F(Profiles, PackagesAreImmutableAndSharedAmongTheSitesMirrors) {
  for (const std::string& path : std::vector<std::string>{
           "pool/main/g/gcc/g%2b%2b_12.2-3_amd64.deb", "pool/main/h/hello/hello_2.10.orig.tar.gz",
           "dists/sid/main/by-hash/SHA256/" + kHash64,
           "os/Packages/b/bash-5.2.15-3.fc38.x86_64.rpm",
           "os/repodata/" + kHash64 + "-primary.xml.gz", "packages/ab/a-1.0-py3-none-any.whl",
           "packages/ab/a-1.0.tar.gz", "@scope/a/-/a-1.2.3-beta.1.tgz",
           "main/linux-64/a-1.0-h1_0.conda", "v2/library/a/blobs/sha256:" + kHash64,
           "v2/a/manifests/sha256:" + kHash64}) {
    const std::string url = "http://r.example/" + path;
    EXPECT_EQ(policy_under_all(url).shared_key, "mirror+http://m/" + path);
    EXPECT_EQ(policy_under_all(url, true).authorised_key, "login+" + url);
    EXPECT_FALSE(policy_under_all("http://r.example/me?next=/" + path, true).needs_authorisation());
  }
}

TEST_F(Profiles, IndexesGetNoEstimatedLifetimeAndStayWithTheirMirror) {
  for (const std::string path :
       {"dists/sid/InRelease", "dists/sid/main/Contents-amd64.gz", "os/repodata/repomd.xml",
        "simple/a", "pypi/a/json", "main/noarch/repodata.json.zst", "v2/a/manifests/latest",
        "v2/a/tags/list"}) {
    const cache::UrlPolicy policy = policy_under_all("http://r.example/" + path, true);
    EXPECT_TRUE(policy.always_validate && !policy.is_shared() && !policy.needs_authorisation())
        << path;
    EXPECT_EQ(policy.heuristic.max, Duration{0}) << path;
  }
}

TEST_F(Profiles, AccountsAndUploadsAreNeverStored) {
  for (const std::string path :
       {"v2/", "v2/a/blobs/uploads/1?_state=2", "-/whoami", "-/npm/v1/tokens", "metalink?repo=a"}) {
    EXPECT_FALSE(policy_under_all("http://r.example/" + path).store) << path;
  }
}

TEST_F(Profiles, VendorsHostsShareAKeyAndLookalikesDoNot) {
  const auto key = [](const std::string& url) {
    return std::string(policy_under_all(url).key_for(*http::Url::parse(url)));
  };
  const std::string chunk = "depot/1/chunk/" + kHash40;
  const std::string archive = "tpr/a/data/aa/aa/" + kHash32;
  const std::string update = "d/msdownload/update/a_" + kHash40 + ".cab";
  EXPECT_EQ(key("http://cache1.steamcontent.com/" + chunk), "mirror+http://profile:steam/" + chunk);
  EXPECT_EQ(key("http://eu.cdn.blizzard.com/" + archive),
            key("http://level3.blizzard.com/" + archive));
  EXPECT_EQ(key("http://au.download.windowsupdate.com/" + update),
            "mirror+http://profile:windows-update/" + update);
  EXPECT_EQ(key("http://2.tlu.dl.delivery.mp.microsoft.com/filestreamingservice/files/1"
                "?P1=1&P2=2&P3=3&P4=4"),
            "signed+mirror+http://profile:windows-update/filestreamingservice/files/1");
  const std::string asset =
      "https://release-assets.githubusercontent.com/github-production-release-asset/1/2";
  EXPECT_EQ(key(asset + "?sp=r&sv=1&se=2&sig=3&jwt=4&rsct=a"), "signed+" + asset + "?rsct=a");
  for (const std::string& url :
       {"http://steamcontent.com.example/" + chunk, "http://other.akamaihd.net/" + archive}) {
    EXPECT_EQ(key(url), url);
  }
}

TEST_F(Profiles, WindowsTrustListsAreNotImmutable) {
  const cache::UrlPolicy policy = policy_under_all(
      "http://ctldl.windowsupdate.com/msdownload/update/v3/static/trustedr/en/authrootstl.cab");
  EXPECT_FALSE(policy.is_shared());
  EXPECT_EQ(policy.heuristic.max, Duration{0});
}

TEST_F(Profiles, TheManualSaysWhichWereTriedWithTheRealClient) {
  const std::string manual =
      test::read_file(std::filesystem::path(SEPIA_SOURCE_DIR) / "docs/tasks/profiles.md");
  for (const cache::Profile& profile : built_in_profiles()) {
    EXPECT_THAT(manual, testing::ContainsRegex(
                            fmt::format("\\| `{}`[^\n]*\\| {} \\|\n", profile.name,
                                        profile.tried_with.empty() ? "No" : profile.tried_with)));
  }
}

}  // namespace
}  // namespace sepia::config

// Runs the real apt-get through the proxy, against a package repository that nginx serves.

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "support/network_namespace.hpp"
#include "support/peers.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

using testing::ContainsRegex;
using testing::ElementsAre;
using testing::HasSubstr;

constexpr const char* kPackageFile = "sample_1.0_all.deb";

// As on a real mirror, the files are old and come with no Cache-Control.
void build_repository(const TempDir& mirror) {
  const TempDir source;
  source.write("sample/DEBIAN/control",
               "Package: sample\nVersion: 1.0\nArchitecture: all\n"
               "Maintainer: Sepia's tests <tests@example.org>\nDescription: A sample\n");
  source.write("sample/usr/share/sample/data", pattern(2'000'000));
  output_of(
      {"dpkg-deb", "--nocheck", "-Znone", "--build", source / "sample", mirror / kPackageFile});
  for (const auto& [index, command] : {std::pair{"Packages", "packages"}, {"Release", "release"}}) {
    mirror.write(index, output_of({"env", "-C", mirror.path(), "apt-ftparchive", command, "."}));
  }
  for (const auto& file : std::filesystem::directory_iterator(mirror.path())) {
    std::filesystem::last_write_time(file, file.last_write_time() - 30 * 24h);
  }
}

// Runs apt-get as on a new machine, with none of this one's settings or state. Returns the
// downloaded package.
std::string update_and_download(const SepiaProcess& sepia,
                                std::string_view mirror = "http://mirror.test/") {
  const TempDir root;
  root.write("etc/apt/sources.list", fmt::format("deb [trusted=yes] {} ./\n", mirror));
  root.write("var/lib/dpkg/status", "");
  for (const char* directory : {"etc/apt/apt.conf.d", "etc/apt/preferences.d",
                                "var/lib/apt/lists/partial", "var/cache/apt/archives/partial"}) {
    std::filesystem::create_directories(root / directory);
  }
  const auto settings =
      root.write("apt.conf", fmt::format(R"(Dir "{}";
      Acquire::http::Proxy "{}";
      APT::Sandbox::User "root";
      APT::Update::Error-Mode "any";
      )",
                                         root.path().string(), sepia.proxy_url()));
  const std::string variable = "APT_CONFIG=" + settings.string();
  output_of({"env", variable, "no_proxy=", "apt-get", "update"});
  output_of({"env", "-C", root.path(), variable, "no_proxy=", "apt-get", "download", "sample"});
  return read_file(root / kPackageFile);
}

TEST(Apt, UpdatesAndDownloadsAndTheSecondDownloadIsAHit) {
  const NetworkNamespace network;
  const TempDir mirror;
  build_repository(mirror);
  const Nginx nginx(mirror.path());
  const TempDir files;
  SepiaProcess sepia(files / "cache", resolving_only(files, "127.0.0.1 mirror.test\n"));

  const std::string package = read_file(mirror / kPackageFile);
  EXPECT_TRUE(update_and_download(sepia) == package);
  EXPECT_TRUE(update_and_download(sepia) == package);

  ASSERT_EQ(sepia.stop(), 0) << sepia.errors();
  EXPECT_THAT(lines_of(sepia.output(), kPackageFile),
              ElementsAre(HasSubstr("TCP_MISS/200"), ContainsRegex("TCP_(MEM_)?HIT/200")));
  EXPECT_THAT(nginx.requests(), testing::Contains(HasSubstr(kPackageFile)).Times(1));
}

TEST(Apt, TwoMirrorsShareThePackageAndKeepTheirOwnIndexes) {
  const NetworkNamespace network;
  const TempDir mirror;
  build_repository(mirror);
  const Nginx nginx(mirror.path(), "expires 1h; rewrite ^/pub/(.*)$ /$1;");
  const TempDir files;
  auto flags = resolving_only(files, "127.0.0.1 one.test two.test\n");
  flags.insert(
      flags.end(),
      {"--set",
       R"(cache.mirrors=[{name="m", prefixes=["http://one.test/", "http://two.test/pub/"]}])"});
  SepiaProcess sepia(files / "cache", flags);

  const std::string package = read_file(mirror / kPackageFile);
  for (const char* url : {"http://one.test/", "http://two.test/pub/", "http://two.test/pub/"}) {
    EXPECT_TRUE(update_and_download(sepia, url) == package) << url;
  }
  EXPECT_THAT(output_of({SEPIA_BINARY, "explain", "--admin-listen",
                         sepia.announced("admin listener on http://").to_string(),
                         "http://two.test/pub/a.deb"}),
              HasSubstr("mirror+http://m/a.deb\n"));

  ASSERT_EQ(sepia.stop(), 0) << sepia.errors();
  EXPECT_THAT(nginx.requests(), testing::Contains(HasSubstr(kPackageFile)).Times(1));
  EXPECT_THAT(nginx.requests(), testing::Contains(HasSubstr("/Release ")).Times(3));
}

}  // namespace
}  // namespace sepia::test

// Runs the real apt, dnf, pip and npm through the proxy with their profiles, as two machines that
// want the same package.

#include "e2e/download_fixture.hpp"

namespace sepia::test {
namespace {

using testing::HasSubstr;

using PackageProfiles = DownloadTest;

constexpr const char* kTwoMirrors =
    "cache.mirrors=[{name='m', prefixes=['http://one.test/', 'http://two.test/']}]";

TEST_F(PackageProfiles, AptSharesPackagesAndHashedIndexesAmongMirrors) {
  const std::string name = "sample_1.0+b1_all.deb";
  files_.write("sample/DEBIAN/control",
               "Package: sample\nVersion: 1.0+b1\nArchitecture: all\n"
               "Maintainer: Sepia's tests <tests@example.org>\nDescription: A sample\n");
  files_.write("sample/data", pattern(1'000'000));
  const auto package = site_.write("pool/" + name, "");
  output_of({"dpkg-deb", "--nocheck", "-Znone", "--build", files_ / "sample", package});
  const std::string index =
      output_of({"env", "-C", site_.path(), "apt-ftparchive", "packages", "pool"});
  site_.write("dists/a/main/binary-all/Packages", index);
  site_.write(
      "dists/a/Release",
      output_of({"apt-ftparchive", "--no-sha512", "-o", "APT::FTPArchive::DoByHash=true", "-o",
                 "APT::FTPArchive::Release::Acquire-By-Hash=true", "release", site_ / "dists/a"}));
  start({"cache.profiles=debian", kTwoMirrors});

  for (const char* mirror : {"one.test", "two.test"}) {
    const TempDir home;
    home.write("etc/apt/sources.list",
               fmt::format("deb [trusted=yes arch=all] http://{}/ a main\n", mirror));
    home.write("var/lib/dpkg/status", "");
    std::filesystem::create_directories(home / "var/lib/apt/lists/partial");
    std::filesystem::create_directories(home / "var/cache/apt/archives/partial");
    const std::string settings =
        "APT_CONFIG=" +
        home.write("apt.conf",
                   fmt::format(R"(Dir "{}"; APT::Sandbox::User "root";)", home.path().string()))
            .string();
    output_of(on_machine(home, {settings, "apt-get", "update"}));
    output_of(on_machine(home, {settings, "apt-get", "download", "sample"}));
    EXPECT_TRUE(read_file(home / name) == read_file(package));
  }
  EXPECT_EQ(sent("/pool/"), std::filesystem::file_size(package));
  EXPECT_EQ(sent("/by-hash/SHA256/"), index.size());
  EXPECT_THAT(output_of({SEPIA_BINARY, "purge", "--admin-listen",
                         sepia_->announced("admin listener on http://").to_string(),
                         "http://two.test/pool/" + name}),
              HasSubstr("1 object"));
}

TEST_F(PackageProfiles, DnfSharesPackagesAndHashedMetadataAmongMirrors) {
  const std::string name = "sample-1.0-1.noarch.rpm";
  const auto spec = files_.write(
      "sample.spec", fmt::format("Name: sample\nVersion: 1.0\nRelease: 1\nSummary: A sample\n"
                                 "License: none\nBuildArch: noarch\n%description\nA sample\n"
                                 "%install\ncp {} %{{buildroot}}/data\n%files\n/data\n",
                                 files_.write("data", pattern(1'000'000)).string()));
  output_of({"env", "HOME=" + files_.path().string(), "rpmbuild", "-bb", "--dbpath", files_ / "db",
             "--define", "_rpmdir " + site_.path().string(), spec});
  output_of({"createrepo_c", "--no-database", site_.path()});
  start({"cache.profiles=rpm", kTwoMirrors});

  const std::string package = read_file(site_ / "noarch" / name);
  std::vector<std::size_t> metadata_bytes;
  for (const char* mirror : {"one.test", "two.test"}) {
    const TempDir home;
    const auto settings = home.write(
        "dnf.conf", fmt::format("[main]\nplugins=0\nreposdir=\n[a]\nbaseurl=http://{}/\n", mirror));
    output_of(on_machine(
        home, {"dnf", "-y", "-c", settings, "--installroot", home / "root", "--releasever=1",
               "install", "--downloadonly", "--destdir", home.path(), "sample"}));
    EXPECT_TRUE(read_file(home / name) == package);
    metadata_bytes.push_back(sent("-primary.xml"));
  }
  EXPECT_EQ(sent(name), package.size());
  EXPECT_GT(metadata_bytes[0], 0U);
  EXPECT_EQ(metadata_bytes[1], metadata_bytes[0]);
}

TEST_F(PackageProfiles, PipSharesAWheelBehindALogin) {
  const std::string name = "sample-1.0-py3-none-any.whl";
  files_.write("sample/data", pattern(1'000'000));
  files_.write("sample-1.0.dist-info/METADATA",
               "Metadata-Version: 2.1\nName: sample\nVersion: 1.0\n");
  files_.write("sample-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\nTag: py3-none-any\n");
  const auto wheel = site_.write("packages/" + name, "");
  output_of({"env", "-C", files_.path(), "/usr/bin/python3", "-m", "zipfile", "-c", wheel, "sample",
             "sample-1.0.dist-info"});
  site_.write("simple/sample/index.html",
              fmt::format("<!doctype html><a href='/packages/{0}'>{0}</a>", name));
  start({"cache.profiles=pypi"}, requiring("Basic YW5hOnB3"));  // ana:pw

  for (int machine = 0; machine < 2; ++machine) {
    const TempDir home;
    output_of(
        on_machine(home, {"PIP_CONFIG_FILE=/dev/null", "/usr/bin/python3", "-m", "pip", "download",
                          "--disable-pip-version-check", "--trusted-host=one.test",
                          "--index-url=http://ana:pw@one.test/simple/", "sample"}));
    EXPECT_TRUE(read_file(home / name) == read_file(wheel));
  }
  EXPECT_EQ(sepia_->get("http://one.test/packages/" + name).status(), 403);
  EXPECT_EQ(sent(name), std::filesystem::file_size(wheel) + 1);
}

TEST_F(PackageProfiles, NpmSharesATarballBehindAToken) {
  const std::string data = pattern(1'000'000);
  files_.write("package/data", data);
  files_.write("package/package.json", R"({"name": "sample", "version": "1.0.0"})");
  const auto tarball = site_.write("sample/-/sample-1.0.0.tgz", "");
  output_of({"tar", "-C", files_.path(), "-czf", tarball, "package"});
  site_.write("sample.json", R"({"name": "sample", "dist-tags": {"latest": "1.0.0"},
      "versions": {"1.0.0": {"name": "sample", "version": "1.0.0",
                   "dist": {"tarball": "http://one.test/sample/-/sample-1.0.0.tgz"}}}})");
  start({"cache.profiles=npm"}, requiring("Bearer good") + "rewrite ^/sample$ /sample.json;");

  for (const std::string token : {"good", "good", "bad"}) {
    const TempDir home;
    home.write("package.json", "{}");
    home.write(".npmrc", fmt::format("registry=http://one.test/\n//one.test/:_authToken={}\n"
                                     "proxy={}\naudit=false\nupdate-notifier=false\n",
                                     token, sepia_->proxy_url()));
    const char* wanted = token == "good" ? "sample" : "http://one.test/sample/-/sample-1.0.0.tgz";
    const Finished npm =
        run(on_machine(home, {"npm", "install", "--globalconfig", home / "none", wanted}), {},
            4 * kWaitTimeout);
    EXPECT_EQ(npm.status == 0, token == "good") << npm.errors;
    EXPECT_EQ(read_file(home / "node_modules/sample/data") == data, token == "good");
  }
  EXPECT_EQ(sent(".tgz"), std::filesystem::file_size(tarball) + 1);
}

}  // namespace
}  // namespace sepia::test

// Tests HTTPS interception with real programs: curl, Chromium, APT and Git as clients, nginx as the
// origin and Squid as a parent. Also tests `sepia ca create`.

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "support/chromium.hpp"
#include "support/network_namespace.hpp"
#include "support/origin_ca.hpp"
#include "support/peers.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

using testing::Contains;
using testing::ContainsRegex;
using testing::ElementsAre;
using testing::HasSubstr;

class HttpsCaching : public testing::Test {
 protected:
  static constexpr const char* kHosts = "127.0.0.1 www.listed.test other.test wrong.listed.test\n";

  HttpsCaching() {
    output_of({SEPIA_BINARY, "ca", "create", "--dir", files_ / "ca", "--domain", "listed.test"});
    site_.write("file", "content");
  }

  SepiaProcess start(std::vector<std::string> settings = {}) {
    settings.insert(settings.end(),
                    {"tls.ca_dir=" + (files_ / "ca").string(), "tls.intercept=.listed.test",
                     "tls.upstream_ca_file=" + public_ca_.root().string()});
    std::vector<std::string> flags = resolving_only(files_, kHosts);
    for (const std::string& setting : settings) flags.insert(flags.end(), {"--set", setting});
    return SepiaProcess(files_ / "cache", flags);
  }

  std::string our_root() const { return files_ / "ca/ca.crt"; }
  Finished fetch(const SepiaProcess& sepia, const std::string& url) const {
    return curl({"-x", sepia.proxy_url(), "--cacert", our_root(), url});
  }

  // Stops the proxy, so that its access log is complete.
  void expect_miss_then_hit(SepiaProcess& sepia, const std::string& name) {
    ASSERT_EQ(sepia.stop(), 0) << sepia.errors();
    EXPECT_THAT(lines_of(sepia.output(), name),
                ElementsAre(ContainsRegex("TCP_MISS/200 [0-9]+ GET https://www.listed.test/"),
                            ContainsRegex("TCP_(MEM_)?HIT/200")));
    EXPECT_THAT(nginx_.requests(), Contains(HasSubstr(name)).Times(1));
  }

  NetworkNamespace network_;
  TempDir site_;
  TempDir files_;
  OriginCa public_ca_;
  // A second certificate with the same kind of key takes the place of the self-signed one.
  Nginx nginx_{site_.path(),
               fmt::format("expires 1h; ssl_certificate {0}; ssl_certificate_key {0};"
                           "if ($http_proxy_authorization) {{ return 400; }}",
                           public_ca_.issue("DNS:www.listed.test,DNS:other.test").string())};
};

TEST_F(HttpsCaching, CurlGetsAHitAnErrorPageAndAnUntouchedTunnel) {
  SepiaProcess sepia = start();
  for (int i = 0; i < 2; ++i) {
    EXPECT_EQ(fetch(sepia, "https://www.listed.test/file").output, "content");
  }
  EXPECT_THAT(fetch(sepia, "https://wrong.listed.test/").output, HasSubstr("hostname mismatch"));
  EXPECT_THAT(
      curl({"-x", sepia.proxy_url(), "--cacert", public_ca_.root(), "https://other.test/"}).output,
      HasSubstr("nginx"));
  expect_miss_then_hit(sepia, "/file");
  EXPECT_THAT(lines_of(sepia.output(), "other.test"), ElementsAre(HasSubstr("TCP_TUNNEL/200")));
}

TEST_F(HttpsCaching, TheCertificatePassesStrictVerification) {
  const SepiaProcess sepia = start();
  const Finished shown = curl({"-x", sepia.proxy_url(), "--cacert", our_root(), "-o", "/dev/null",
                               "-w", "%{certs}", "https://www.listed.test/file"});
  EXPECT_THAT(
      output_of({"openssl", "verify", "-x509_strict", "-purpose", "sslserver", "-verify_hostname",
                 "www.listed.test", "-CAfile", our_root(), files_.write("leaf.crt", shown.output)}),
      HasSubstr(": OK"));
}

TEST_F(HttpsCaching, AnRsaCaBelowTheOperatorsOwnRootIsSentAlong) {
  const auto make_ca = [&](const std::string& name, const std::vector<std::string>& flags) {
    std::vector<std::string> command{"openssl",  "req",
                                     "-x509",    "-newkey",
                                     "rsa:2048", "-noenc",
                                     "-keyout",  files_ / (name + ".key"),
                                     "-out",     files_ / (name + ".crt")};
    command.insert(command.end(), flags.begin(), flags.end());
    output_of(command);
  };
  make_ca("root", {"-subj", "/CN=root"});
  make_ca("ca/ca",
          {"-subj", "/CN=below", "-CA", files_ / "root.crt", "-CAkey", files_ / "root.key"});
  const SepiaProcess sepia = start();
  const Finished fetched = curl(
      {"-x", sepia.proxy_url(), "--cacert", files_ / "root.crt", "https://www.listed.test/file"});
  EXPECT_EQ(fetched.output, "content") << fetched.errors;
}

TEST_F(HttpsCaching, AnHttpsUrlNeedsNoSettingsIfTheSystemTrustsTheOrigin) {
  SepiaProcess sepia(files_ / "cache", resolving_only(files_, kHosts),
                     {"SSL_CERT_FILE=" + public_ca_.root().string()});
  for (int i = 0; i < 2; ++i) EXPECT_EQ(sepia.get("https://www.listed.test/file").body, "content");
  EXPECT_EQ(sepia.stop(), 0);
  EXPECT_THAT(nginx_.requests(), ElementsAre("https GET /file 200"));
}

TEST_F(HttpsCaching, AParentSeesOneTunnelForEachOriginAndTheOriginNoLogin) {
  const Squid parent(kHosts, output_of({"htpasswd", "-nbm", "ana", "pw"}));
  {
    SepiaProcess sepia =
        start({fmt::format("upstream.parent=ana:pw@{}", Squid::kAddress), "proxy.threads=1"});
    for (const char* url : {"https://www.listed.test/file", "https://www.listed.test/file?2"}) {
      EXPECT_EQ(fetch(sepia, url).output, "content");
      settled_statistics(sepia);
    }
    EXPECT_THAT(fetch(sepia, "https://wrong.listed.test/").output, HasSubstr("hostname mismatch"));
  }
  const auto tunnels = [&] { return lines_of(parent.access_log(), "CONNECT www.listed.test:443"); };
  ASSERT_TRUE(eventually([&] { return !tunnels().empty(); }));
  EXPECT_THAT(tunnels(), ElementsAre(HasSubstr(" ana ")));
  EXPECT_THAT(nginx_.requests(), ElementsAre("https GET /file 200", "https GET /file?2 200"));
}

TEST_F(HttpsCaching, ChromiumTrustsTheCaAndASecondProfileGetsHits) {
  site_.write("index.html", R"(<link rel=icon href="data:,">
      <img src=a.svg onload="document.title = `width ${width}, secure ${isSecureContext}`">)");
  site_.write("a.svg", R"(<svg xmlns="http://www.w3.org/2000/svg" width="30" height="9"/>)");
  SepiaProcess sepia = start();
  for (int i = 0; i < 2; ++i) {
    const TempDir profile;
    std::filesystem::create_directories(profile / ".pki/nssdb");
    const std::string database = "sql:" + (profile / ".pki/nssdb").string();
    output_of({"certutil", "-d", database, "-N", "--empty-password"});
    output_of({"certutil", "-d", database, "-A", "-t", "C,,", "-n", "Sepia", "-i", our_root()});
    EXPECT_THAT(
        output_of(chromium_command(profile.path(), {"--proxy-server=" + sepia.proxy_url(),
                                                    "--dump-dom", "https://www.listed.test/"})),
        HasSubstr("<title>width 30, secure true</title>"));
  }
  expect_miss_then_hit(sepia, "/a.svg");
}

TEST_F(HttpsCaching, AptDownloadsAPackageTwiceAndTheOriginSendsItOnce) {
  const std::string package = "sample_1.0_all.deb";
  files_.write("sample/DEBIAN/control",
               "Package: sample\nVersion: 1.0\nArchitecture: all\n"
               "Maintainer: Sepia's tests <tests@example.org>\nDescription: A sample\n");
  files_.write("sample/data", pattern(2'000'000));
  output_of({"dpkg-deb", "--nocheck", "-Znone", "--build", files_ / "sample", site_ / package});
  site_.write("Packages",
              output_of({"env", "-C", site_.path(), "apt-ftparchive", "packages", "."}));

  SepiaProcess sepia = start();
  for (int i = 0; i < 2; ++i) {
    const TempDir root;
    root.write("etc/apt/sources.list", "deb [trusted=yes] https://www.listed.test/ ./\n");
    root.write("var/lib/dpkg/status", "");
    std::filesystem::create_directories(root / "var/lib/apt/lists/partial");
    std::filesystem::create_directories(root / "var/cache/apt/archives/partial");
    const auto settings =
        root.write("apt.conf", fmt::format(R"(Dir "{}"; APT::Sandbox::User "root";
            Acquire::https::Proxy "{}"; Acquire::https::CaInfo "{}";
            )",
                                           root.path().string(), sepia.proxy_url(), our_root()));
    const std::string variable = "APT_CONFIG=" + settings.string();
    output_of({"env", variable, "no_proxy=", "apt-get", "update"});
    output_of({"env", "-C", root.path(), variable, "no_proxy=", "apt-get", "download", "sample"});
    EXPECT_TRUE(read_file(root / package) == read_file(site_ / package));
  }
  expect_miss_then_hit(sepia, package);
}

TEST_F(HttpsCaching, GitClonesTwiceAndTheOriginSendsThePackOnce) {
  const auto git = [&](const std::filesystem::path& directory, std::vector<std::string> command) {
    command.insert(command.begin(),
                   {"env", "-i", "PATH=/usr/bin:/bin", "GIT_CONFIG_NOSYSTEM=1", "git", "-C",
                    directory, "-c", "user.name=Tests", "-c", "user.email=tests@example.org"});
    output_of(command);
  };
  site_.write("project/data", pattern(500'000));
  git(site_ / "project", {"init"});
  git(site_ / "project", {"add", "data"});
  git(site_ / "project", {"commit", "-m", "Add data"});
  git(site_ / "project", {"repack", "-ad"});
  git(site_ / "project", {"update-server-info"});

  SepiaProcess sepia = start();
  for (int i = 0; i < 2; ++i) {
    const TempDir clone;
    git(clone.path(),
        {"-c", "http.proxy=" + sepia.proxy_url(), "-c", "http.sslCAInfo=" + our_root(), "clone",
         "https://www.listed.test/project/.git", "."});
    EXPECT_TRUE(read_file(clone / "data") == pattern(500'000));
  }
  expect_miss_then_hit(sepia, ".pack");
}

TEST(CaCommand, SaysHowToTrustTheCaAndNeverOverwritesIt) {
  const TempDir files;
  const std::vector<std::string> command{SEPIA_BINARY, "ca",     "create",   "--dir", files / "ca",
                                         "--domain",   "a.test", "--domain", "b.test"};
  const std::string advice = output_of(command);
  EXPECT_THAT(advice, HasSubstr("update-ca-certificates"));
  EXPECT_THAT(advice, HasSubstr("a.test, b.test"));
  const std::string fingerprint = output_of(
      {"openssl", "x509", "-noout", "-fingerprint", "-sha256", "-in", files / "ca/ca.crt"});
  EXPECT_THAT(advice, HasSubstr(fingerprint.substr(fingerprint.find('=') + 1)));

  const Finished again = run(command);
  EXPECT_EQ(again.status, 1);
  EXPECT_THAT(again.errors, HasSubstr("never overwritten"));
  EXPECT_THAT(run({SEPIA_BINARY, "ca", "create", "--dir", files / "b", "--days", "0"}).errors,
              HasSubstr("--days: expected"));
}

TEST(CaCommand, CheckConfigRefusesSettingsThatCannotWork) {
  const TempDir files;
  output_of({SEPIA_BINARY, "ca", "create", "--dir", files / "ca", "--domain", "a.test"});
  const auto errors_with = [&](const std::string& first, const std::string& second) {
    return run({SEPIA_BINARY, "check-config", "--cache-dir", files / "cache", "--set", first,
                "--set", second})
        .errors;
  };
  const std::string ca = "tls.ca_dir=" + (files / "ca").string();
  EXPECT_EQ(errors_with(ca, "tls.intercept=.a.test"), "");
  EXPECT_THAT(errors_with(ca, "tls.intercept=b.test"), HasSubstr("do not allow b.test"));
  EXPECT_THAT(errors_with("log.level=info", "tls.intercept=a.test"), HasSubstr("needs a CA"));
  EXPECT_THAT(errors_with(ca + "x", "tls.intercept=a.test"), HasSubstr("cax/ca.crt"));
  EXPECT_THAT(errors_with(ca, "tls.upstream_ca_file=" + files.write("roots", "x").string()),
              HasSubstr("holds no PEM certificate"));
}

}  // namespace
}  // namespace sepia::test

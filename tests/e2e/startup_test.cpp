// Tests how `sepia serve` starts or refuses to, and that `sepia check-config` reaches the same
// verdict.

#include <csignal>
#include <map>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "support/network_namespace.hpp"
#include "support/origin.hpp"
#include "support/peers.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

class Startup : public testing::Test {
 protected:
  std::vector<std::string> command(const char* verb, const std::vector<std::string>& flags) const {
    std::vector<std::string> words{SEPIA_BINARY, verb, "--cache-dir", cache_};
    words.insert(words.end(), flags.begin(), flags.end());
    return words;
  }

  static void expect_refusal(const std::vector<std::string>& words,
                             const testing::Matcher<std::string>& line) {
    const Finished finished = run(words);
    EXPECT_EQ(finished.status, 1);
    EXPECT_THAT(lines_of(finished.errors), ElementsAre(line));
    EXPECT_EQ(finished.output, "");
  }

  void expect_both_refuse(const std::vector<std::string>& flags, const std::string& cause) const {
    for (const char* verb : {"check-config", "serve"}) {
      SCOPED_TRACE(testing::PrintToString(command(verb, flags)));
      expect_refusal(command(verb, flags), HasSubstr(cause));
    }
  }

  // The modification time and content of each file in the cache directory.
  auto snapshot() const {
    std::map<std::string, std::pair<std::filesystem::file_time_type, std::string>> found;
    for (const auto& entry : std::filesystem::recursive_directory_iterator(cache_)) {
      found[entry.path()] = {entry.last_write_time(), entry.is_directory() ? "" : read_file(entry)};
    }
    return found;
  }

  NetworkNamespace network_;
  TempDir files_;
  std::string cache_ = files_ / "cache";
};

TEST_F(Startup, WithNoConfigurationItServesOnPort3128AndSaysHowToUseIt) {
  Process sepia({SEPIA_BINARY, "serve"}, {"HOME=" + files_.path().string(),
                                          "XDG_CACHE_HOME=", "CACHE_DIRECTORY=", "SEPIA_CONFIG="});
  ASSERT_TRUE(eventually([&] { return !lines_of(sepia.errors(), "browser").empty(); }))
      << sepia.errors();
  EXPECT_THAT(sepia.errors(),
              AllOf(HasSubstr("curl -x http://127.0.0.1:3128 "),
                    HasSubstr("proxy to 127.0.0.1:3128"), HasSubstr("policy sepia")));

  Origin origin;
  origin.on("/", response(200, "Cache-Control: max-age=600\r\n", "hello"));
  for (int i = 0; i < 2; ++i) {
    EXPECT_EQ(curl({"-x", "http://127.0.0.1:3128", origin.url()}).output, "hello");
  }
  EXPECT_EQ(origin.count(), 1U);
  EXPECT_TRUE(std::filesystem::exists(files_ / ".cache/sepia/sepia-store"));
  sepia.signal(SIGINT);
  EXPECT_EQ(sepia.wait(), 0) << sepia.errors();
  EXPECT_EQ(lines_of(sepia.output(), origin.url()).size(), 2U);
}

TEST_F(Startup, AWrongKeyUnitOrValueIsNamedWithItsFileAndLine) {
  struct Mistake {
    const char* text;
    const char* key;
    const char* expected;
  };
  for (const Mistake& mistake : {
           Mistake{"[cache]\n\nsise = \"1GiB\"\n", "cache.sise", "cache.size"},
           Mistake{"[cache]\n\nsize = \"10 gigs\"\n", "cache.size", "GiB"},
           Mistake{"[timeouts]\n\norigin = \"5 fortnights\"\n", "timeouts.origin", "30s"},
           Mistake{"[eviction]\n\npolicy = \"newest\"\n", "eviction.policy", "lru"},
       }) {
    const std::string file = files_.write("sepia.toml", mistake.text);
    for (const char* verb : {"serve", "check-config"}) {
      expect_refusal(command(verb, {"--config", file}),
                     AllOf(HasSubstr(file + ":3: " + mistake.key), HasSubstr(mistake.expected)));
    }
  }
  EXPECT_FALSE(std::filesystem::exists(cache_));
}

TEST_F(Startup, ATakenPortIsNamed) {
  const auto [socket, taken] = listen_on_free_port();
  for (const char* flag : {"--listen", "--admin-listen"}) {
    expect_refusal(command("serve", {flag, taken.to_string()}),
                   AllOf(HasSubstr(taken.to_string()), HasSubstr("in use")));
  }
}

TEST_F(Startup, AnUnwritableCacheDirectoryIsNamed) {
  using std::filesystem::perms;
  std::filesystem::create_directory(cache_);
  std::filesystem::permissions(cache_, perms::owner_read | perms::owner_exec);
  for (const char* verb : {"serve", "check-config"}) {
    std::vector<std::string> words = command(verb, {});
    // Root may write anywhere, until it gives up that right.
    if (::geteuid() == 0) words.insert(words.begin(), {"setpriv", "--bounding-set=-dac_override"});
    expect_refusal(words, AllOf(HasSubstr(cache_), HasSubstr("Permission denied")));
  }
}

TEST_F(Startup, ALockedCacheDirectoryIsNamedAndItsOwnerCarriesOn) {
  SepiaProcess owner(cache_);
  expect_refusal(command("serve", {}), AllOf(HasSubstr(cache_), HasSubstr("locked")));
  EXPECT_EQ(owner.stop(), 0) << owner.errors();
}

TEST_F(Startup, ANewerStoreFormatIsRefusedAndLeftUntouched) {
  ASSERT_EQ(SepiaProcess(cache_).stop(), 0);
  const std::string marker = read_file(files_ / "cache/sepia-store");
  files_.write("cache/sepia-store", "sepia-store 999" + marker.substr(marker.find('\n')));
  const auto before = snapshot();
  for (const char* verb : {"serve", "check-config"}) {
    expect_refusal(command(verb, {}), AllOf(HasSubstr(cache_), HasSubstr("format version 999")));
  }
  EXPECT_TRUE(snapshot() == before);
}

TEST_F(Startup, CheckConfigNeedsNeitherThePortNorTheCacheOfARunningProxy) {
  const SepiaProcess running(cache_, {"--listen", "127.0.0.1:3128"});
  const Finished checked =
      run(command("check-config", {"--config", SEPIA_SOURCE_DIR "/config/sepia.toml"}));
  EXPECT_EQ(checked.status, 0) << checked.errors;
  EXPECT_THAT(checked.output, HasSubstr("valid"));
}

TEST_F(Startup, CheckConfigRefusesThePatternsThatServeRefuses) {
  // Patterns match bytes, so there is no character above \xff.
  expect_both_refuse({"--set", R"(cache.rules=[{pattern='\x{4e2d}'}])"}, "cache.rules.pattern");
  expect_both_refuse(
      {"--set", R"(cache.mirrors=[{name='m', prefixes='http://a.example/', indexes='\x{100}'}])"},
      "cache.mirrors.indexes");
}

TEST_F(Startup, CheckConfigRefusesTheListenersThatServeRefuses) {
  expect_both_refuse({"--listen", "0.0.0.0:3128", "--listen", "127.0.0.1:3128"}, "includes");
  expect_both_refuse({"--listen", "[::1]:3128", "--listen", "[::]:3128"}, "includes");
  expect_both_refuse({"--listen", "0.0.0.0:3129"}, "admin.listen");
  expect_both_refuse({"--listen", "[::]:3129"}, "admin.listen");
  expect_both_refuse({"--admin-listen", "[::]:3128", "--set", "admin.token=t"}, "admin.listen");
  // A link-local address means nothing without an interface.
  expect_both_refuse({"--listen", "[fe80::1]:3128"}, "cannot listen on [fe80::1]");
  EXPECT_EQ(
      run(command("check-config", {"--listen", "0.0.0.0:3128", "--listen", "[::]:3128"})).status,
      0);
}

TEST_F(Startup, CheckConfigRefusesThePathsThatServeRefuses) {
  const std::string file = files_.write("file", "");
  std::filesystem::create_symlink("absent/access.log", files_ / "link");
  for (const std::string& log :
       {files_.path().string(), file + "/log", (files_ / "link").string()}) {
    expect_both_refuse({"--access-log", log}, log);
  }
  files_.write("foreign/sepia-store", "another program's file");
  for (const std::string& cache : {file, file + "/cache", (files_ / "foreign").string()}) {
    expect_both_refuse({"--cache-dir", cache}, cache);
  }
}

TEST_F(Startup, CheckConfigWarnsOfAPortThatNeedsACapabilityAndCreatesNothing) {
  if (::geteuid() != 0) GTEST_SKIP() << "an ordinary user's test network has no privileged ports";
  std::vector<std::string> words = command("check-config", {"--listen", "127.0.0.1:80"});
  words.insert(words.begin(), {"setpriv", "--bounding-set=-net_bind_service"});
  const Finished checked = run(words);
  EXPECT_EQ(checked.status, 0);
  EXPECT_THAT(checked.errors, HasSubstr("port 80 needs CAP_NET_BIND_SERVICE"));
  EXPECT_FALSE(std::filesystem::exists(cache_));
}

TEST_F(Startup, AnAddressThatComesUpLateIsServedOnceItDoes) {
  SepiaProcess sepia(cache_, {"--listen", "10.9.0.1:3128", "--set", "access.allow=10.9.0.1"});
  EXPECT_THAT(sepia.errors(), HasSubstr("10.9.0.1 is not an address of this machine"));
  EXPECT_ANY_THROW(Wire::connect(sepia.endpoint()));
  network_.add_address("10.9.0.1");
  Wire client = Wire::connect(sepia.endpoint());
  client.send("GET /proxy.pac HTTP/1.1\r\nHost: 10.9.0.1:3128\r\n\r\n");
  EXPECT_EQ(client.read_message().status(), 200);
}

TEST_F(Startup, CheckConfigReadsTheFilesThatTheSettingsName) {
  const std::string users = files_.write("users", "# staff\nana:plain-text\n");
  expect_refusal(command("check-config", {"--set", "auth.htpasswd=" + users}),
                 HasSubstr(users + ":2"));
  expect_refusal(command("check-config", {"--access-log", files_ / "absent/access.log"}),
                 HasSubstr("absent/access.log"));
}

}  // namespace
}  // namespace sepia::test

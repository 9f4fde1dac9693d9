// Tests the error messages for wrong settings: each gives the place, the key and what was expected,
// and never a secret.

#include <random>

#include "fixture.hpp"

namespace sepia::config {
namespace {

using testing::HasSubstr;
using testing::StartsWith;
using Errors = ConfigTest;

// Pairs of a file's text and the start of its error message, after the file's name.
using Mistakes = std::vector<std::pair<std::string, std::string>>;

class BadSettings : public ConfigTest {
 protected:
  void expect(const Mistakes& mistakes) {
    for (const auto& [toml, message] : mistakes) {
      EXPECT_THAT(error_for(toml), StartsWith("sepia.toml:" + message)) << toml;
    }
  }
};

TEST_F(BadSettings, AnUnknownKeySuggestsTheNearest) {
  expect({
      {"[cache]\nsise = 1", "2: cache.sise: unknown setting; did you mean cache.size?"},
      {"[cach]\nsize = 1", "2: cach.size: unknown setting; did you mean cache.size?"},
      {"threads = 1", "1: threads: unknown setting; did you mean proxy.threads?"},
      {"[cache]\npolicy = 1", "2: cache.policy: unknown setting; did you mean eviction.policy?"},
      {"[pac]\nelephant = 1",
       "2: pac.elephant: unknown setting; expected one of file, address, direct"},
      {"[[access.rules]]\naction = 'deny'\ndomain = 'a'",
       "3: access.rules.domain: unknown setting; did you mean access.rules.domains?"},
      {"[[access.rule]]", "1: access.rule: unknown setting; did you mean access.rules?"},
      {"[elephant]", "1: elephant: unknown setting"},
      {"cache = 1", "1: cache: expected a section, written [cache]"},
  });
}

TEST_F(BadSettings, AWrongValueSaysWhatWasExpected) {
  expect({
      {"cache.size = '10 gigs'", "1: cache.size: expected a size such as \"512MiB\""},
      {"cache.size = 10", "1: cache.size: expected a size of at least 1KiB, got 10"},
      {"cache.size = -1", "1: cache.size: expected a size such as"},
      {"cache.size = ['1GiB']", "1: cache.size: expected a size such as"},
      {"limits.header_size = '1GiB'", "1: limits.header_size: expected a size of at most 1MiB"},
      {"timeouts.origin = 30", "1: timeouts.origin: expected a duration such as \"30s\""},
      {"timeouts.origin = 0", "1: timeouts.origin: expected a duration of at least 1ms"},
      {"limits.variants = 65", "1: limits.variants: expected a whole number from 1 to 64, got 65"},
      {"proxy.threads = '2'", "1: proxy.threads: expected a value without quotes, got \"2\""},
      {"log.strip_query = 'true'", "1: log.strip_query: expected a value without quotes"},
      {"proxy.threads = 1.5", "1: proxy.threads: expected a whole number"},
      {"log.strip_query = 'yes'", "1: log.strip_query: expected true or false, got \"yes\""},
      {"log.format = 'xml'", "1: log.format: expected one of squid, common, combined, json, got"},
      {"eviction.policy = 'lur'", "1: eviction.policy: expected one of sepia, part,"},
      {"eviction.shares = nan", "1: eviction.shares: expected a number above zero"},
      {"proxy.listen = 3128", "1: proxy.listen: expected an address and a port"},
      {"proxy.listen = []", "1: proxy.listen: expected a value"},
      {"access.allow = [\n'::1',\n'10.0.0.0/33']", "3: access.allow: expected an address, a net"},
      {"access.safe_ports = '9-1'", "1: access.safe_ports: expected a port from 1 to 65535"},
      {"access.safe_ports = [[1]]", "1: access.safe_ports: expected a port"},
      {"access.connect_ports = 65536", "1: access.connect_ports: expected a port"},
      {"access.contact = 5", "1: access.contact: expected one line of text, in quotes, got 5"},
      {"dns.servers = 'dns.example'", "1: dns.servers: expected an IP address"},
      {"pac.address = 'proxy'", "1: pac.address: expected a host and a port"},
      {"pac.direct = 'http://a/'", "1: pac.direct: expected a domain"},
      {"upstream.bypass = '10.0.0.0/99'", "1: upstream.bypass: expected an address"},
      {R"(cache.dir = "a\u0000b")", "1: cache.dir: expected a path"},
      {R"(proxy.name = "a\r\nX: y")", "1: proxy.name: expected a name"},
      {R"(auth.realm = 'a"b')", "1: auth.realm: expected 1 to 255 printable"},
  });
}

TEST_F(BadSettings, AWrongRuleNamesItsLine) {
  const std::string rule = "[[access.rules]]\naction = 'allow'\n";
  directory_.write("bad.txt", "a.org\nb.org/path\n");
  expect({
      {"[[cache.rules]]\npattern = '('",
       "2: cache.rules.pattern: expected an RE2 pattern (missing"},
      {"[[cache.rules]]\nstore = false", "1: cache.rules: the rule has no pattern"},
      {"[[cache.rules]]\npattern = '.'\nmin = '7d'",
       "3: cache.rules.min: expected no more than the rule's max of 3d"},
      {"access.rules = 'deny'", "1: access.rules: expected a table, as under [[access.rules]]"},
      {rule + "[[access.rules]]\nports = 1", "3: access.rules: the rule has no action"},
      {rule + "clients = []", "3: access.rules.clients: expected a value"},
      {rule + "domains_file = ''", "3: access.rules.domains_file: expected a value"},
      {rule + "methods = 'post'", "3: access.rules.methods: expected a method in capitals"},
      {rule + "users = 'ana'", "3: access.rules.users: a rule on users needs logins"},
      {rule + "domains_file = 'bad.txt'", "3: access.rules.domains_file: bad.txt:2: expected a"},
  });
}

TEST_F(BadSettings, ConflictsAndBadFilesNameTheSetting) {
  directory_.write("empty", "\n");
  expect({
      {"admin.listen = '0.0.0.0:1'", "1: admin.listen: expected a loopback address"},
      {"[admin]\ntoken = 'a'\ntoken_file = 'token'", "3: admin.token_file: expected this or"},
      {"admin.token_file = 'empty'", "1: admin.token_file: expected a file that holds a token"},
      {"proxy.listen = 'localhost:3129'",
       "1: proxy.listen: proxy.listen and admin.listen are both"},
      {"proxy.listen = ['[::]:1', '[::]:1']", "1: proxy.listen: [::]:1 is listed twice"},
      {"eviction.bounds = [2, 1]", "1: eviction.bounds: expected ascending"},
      {"eviction.shares = [1, 2]", "1: eviction.shares: expected one for each of the 5"},
      {"eviction.partition_policies = ['lru', 'lfu']", "1: eviction.partition_policies: expected"},
      {"eviction.partition_policies = 'part'", "1: eviction.partition_policies: \"part\" is not"},
      {"eviction.subjects_file = 'users'", "1: eviction.subjects_file: users:1: expected a URL"},
      {"[pac]\nfile = 'empty'\ndirect = 'a'", "2: pac.file: the file is served as it is"},
      {"pac.file = 'absent'", "1: pac.file: cannot read absent: No such file"},
      {"dns.hosts_file = 'absent'", "1: dns.hosts_file: cannot read absent"},
      {"auth.htpasswd = 'token'", "1: auth.htpasswd: token:1: expected name:hash"},
  });
}

TEST_F(Errors, BadSyntaxNamesTheLine) {
  EXPECT_THAT(error_for("[cache]\nsize = 10GiB"),
              testing::AllOf(StartsWith("sepia.toml:2: not valid TOML: "),
                             testing::EndsWith("sizes and durations need quotes")));
  EXPECT_THAT(error_for("[log]\n\n[log]"), StartsWith("sepia.toml:3: not valid TOML: "));
}

TEST_F(Errors, NameTheVariableOrTheFlag) {
  sources_.environment = {"SEPIA_CACHE_SIZ=1"};
  EXPECT_EQ(error_for(""), "SEPIA_CACHE_SIZ: unknown setting; did you mean SEPIA_CACHE_SIZE?");
  sources_.environment = {"SEPIA_ADMIN_PORT=3129"};
  EXPECT_THAT(error_for(""), HasSubstr("SEPIA_ADMIN_PORT: unknown setting; expected one of"));
  sources_.environment = {"SEPIA_PROXY_THREADS=1\nx = 2"};
  EXPECT_THAT(error_for(""), StartsWith("SEPIA_PROXY_THREADS: proxy.threads: expected"));
  sources_ = {.overrides = {{"cache.size", "big", "--cache-size"}}};
  EXPECT_THAT(error_for(""), StartsWith("--cache-size: cache.size: expected a size"));
  sources_ = {.overrides = {{"cache.sze", "1"}}};
  EXPECT_EQ(error_for(""), "--set: cache.sze: unknown setting; did you mean cache.size?");
}

TEST_F(Errors, NeverQuoteASecret) {
  directory_.write("spaced", "hunter2 hunter2");
  for (const char* toml :
       {"admin.token = 'hunter2 x'", "admin.token = thunter2", "admin.token = 31337",
        "admin.tokn = 'hunter2'", "admin.token_file = 'spaced'", "upstream.parent = 'a:hunter2@b'",
        "upstream.parent = 'https://a:hunter2@b:1'", "upstream.parent = 'hunter2@b:1'"}) {
    EXPECT_THAT(error_for(toml), StartsWith("sepia.toml:1: "));
    EXPECT_THAT(error_for(toml), testing::Not(testing::ContainsRegex("hu|31337")));
  }
}

TEST_F(Errors, AnyGarbledInputLoadsOrGivesOneLine) {
  const std::vector<std::string> pieces{"[",
                                        "]",
                                        "[[",
                                        "]]",
                                        "{",
                                        "}",
                                        "=",
                                        ",",
                                        ".",
                                        "\"",
                                        "'",
                                        "\n",
                                        " ",
                                        "\\",
                                        "\"\"\"",
                                        "#",
                                        "1",
                                        "-",
                                        ":",
                                        "é",
                                        "\xff",
                                        "0x",
                                        "true",
                                        "2024-01-",
                                        "T",
                                        "\r",
                                        "e",
                                        "_",
                                        "\1",
                                        "size",
                                        "cache",
                                        "rules",
                                        "cache.size = ",
                                        "access.rules = "};
  std::mt19937 random(1);
  for (int round = 0; round < 400; ++round) {
    std::string text;
    for (auto count = 1 + random() % 6; count > 0; --count)
      text += pieces[random() % pieces.size()];
    sources_.overrides.clear();
    if (round % 2 == 1) sources_.overrides = {{"access.rules", text}};
    const std::string message = error_for(round % 2 == 1 ? "" : text);
    ASSERT_THAT(message, testing::MatchesRegex("no error|(sepia.toml:[0-9]+|--set): [ -~]+"))
        << text;
  }
}

}  // namespace
}  // namespace sepia::config

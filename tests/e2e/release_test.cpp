// Checks that today's binary still has the public interface of version 0.1.0: its settings,
// commands, flags, admin routes, JSON fields and metrics.

#include <set>

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "sepia/util/text.hpp"

#include "support/network_namespace.hpp"
#include "support/origin.hpp"
#include "support/peers.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

// Each test lists facts about the binary, one to a line, and requires every fact that the released
// binary gave. Those lists are in release-0.1.0/, and must never change. They were written by these
// tests, run with the released binary as build/sepia and with KEEP_INTERFACE naming that directory.
class ReleasedInterface : public testing::Test {
 protected:
  static constexpr const char* kRelease = SEPIA_SOURCE_DIR "/tests/e2e/release-0.1.0";

  void expect_released_facts(const std::string& list) const {
    if (const char* keep = std::getenv("KEEP_INTERFACE")) {
      std::ofstream file(std::filesystem::path(keep) / list);
      for (const std::string& fact : facts) file << fact << '\n';
    }
    const auto released = lines_of(read_file(std::filesystem::path(kRelease) / list));
    ASSERT_FALSE(released.empty());
    std::vector<std::string> missing;
    for (const std::string& fact : released) {
      if (!facts.contains(fact)) missing.push_back(fact);
    }
    EXPECT_THAT(missing, testing::IsEmpty());
  }

  // Notes each setting that the file gives, with the value that Sepia takes it to mean.
  void note_settings(const std::string& file, const std::vector<std::string>& environment) {
    const Finished checked =
        run({SEPIA_BINARY, "check-config", "--print", "--config", files / file}, environment);
    ASSERT_EQ(checked.status, 0) << checked.errors;
    const std::string directory = files / "";
    std::string section;
    for (std::string line : lines_of(checked.output)) {
      if (line.starts_with('[')) section = line;
      const std::size_t comment = line.rfind("  # ");
      if (comment == std::string::npos) continue;
      line.resize(comment);
      while (line.find(directory) != std::string::npos) {
        line.erase(line.find(directory), directory.size());
      }
      facts.insert(fmt::format("{} {} {}", file, section, line));
    }
  }

  // Notes the command, its flags and its subcommands, as --help lists them.
  void note_command(const std::vector<std::string>& words) {
    const std::string name = fmt::format("{}", fmt::join(words, " "));
    facts.insert(name);
    std::vector<std::string> help = words;
    help.front() = SEPIA_BINARY;
    help.emplace_back("--help");
    bool in_subcommands = false;
    for (const std::string& line : lines_of(output_of(help))) {
      if (line.ends_with(':') && !line.starts_with(' '))
        in_subcommands = iequals(line, "Subcommands:");
      if (line.find_first_not_of(' ') != 2) continue;
      const std::string first = line.substr(2, line.find(' ', 2) - 2);
      if (in_subcommands) {
        std::vector<std::string> inner = words;
        inner.push_back(first);
        note_command(inner);
      } else if (first.starts_with('-')) {
        for (const auto flag : split(first, ',')) facts.insert(fmt::format("{} {}", name, flag));
      }
    }
  }

  // Notes the path of every field, such as ".hosts[].requests", in one or more JSON documents.
  void note_fields(std::string_view source, std::string_view json) {
    const char* program = R"(paths | map(if type == "number" then "[]" else "." + . end) | add)";
    for (const auto& path : lines_of(output_of({"jq", "-r", program, files.write("json", json)}))) {
      facts.insert(fmt::format("{} {}", source, path));
    }
  }

  // Notes the route's status and media type, and the fields of a JSON reply.
  Message note_route(const Endpoint& listener, std::string_view method, const std::string& target) {
    Wire client = Wire::connect(listener);
    client.send(
        fmt::format("{} {} HTTP/1.1\r\nHost: {}\r\n\r\n", method, target, listener.to_string()));
    Message reply = client.read_message();
    const std::string type = reply["Content-Type"].substr(0, reply["Content-Type"].find(';'));
    const std::string route = fmt::format("{} {}", method, target.substr(0, target.find("=http")));
    facts.insert(fmt::format("{} {} {}", route, reply.status(), type));
    if (type == "application/json") note_fields(route, reply.body);
    return reply;
  }

  // Notes each metric's type and labels.
  void note_metrics(const std::string& text) {
    for (const std::string& line : lines_of(text)) {
      if (line.starts_with("# TYPE ")) facts.insert(line.substr(7));
      const std::size_t open = line.find('{');
      if (line.starts_with('#') || open == std::string::npos) continue;
      const std::string labels = line.substr(open + 1, line.rfind('}') - open - 1);
      for (std::string_view label : split(labels, ',')) {
        if (label.starts_with("le=") || label.starts_with("version=")) label = split(label, '=')[0];
        facts.insert(fmt::format("{} {}", line.substr(0, open), label));
      }
    }
  }

  // Misses, hits, an analysed page and a failure, so that no list in a report is empty.
  SepiaProcess& serve_traffic(const std::string& log_format) {
    const std::string lasting = "Cache-Control: max-age=600\r\n";
    origin.on("/page", response(200, lasting + "Content-Type: text/html\r\n",
                                "<p>volcano lava<img src=image><a href=private></a>"));
    origin.on("/image", response(200, lasting + "ETag: \"1\"\r\nVary: Accept\r\n", pattern(3000)));
    origin.on("/private", response(200, "Cache-Control: private\r\n", "mine"));
    sepia.emplace(files / "cache", std::vector<std::string>{"--set", "log.format=" + log_format});
    for (const char* path : {"/page", "/image", "/private", "/page", "/image"}) {
      EXPECT_EQ(
          sepia->get(origin.url(path), "Referer: http://a.example/\r\nUser-Agent: a\r\n").status(),
          200);
      settled_statistics(*sepia);
    }
    EXPECT_GE(sepia->get("http://127.0.0.1:8080/nobody-listens").status(), 500);
    settled_statistics(*sepia);
    return *sepia;
  }

  NetworkNamespace network;
  TempDir files;
  Origin origin{"127.0.0.1", 80};
  std::optional<SepiaProcess> sepia;
  std::set<std::string> facts;
};

TEST_F(ReleasedInterface, SettingsFilesLoadWithTheSameMeaning) {
  std::filesystem::copy(kRelease, files.path());
  output_of({SEPIA_BINARY, "ca", "create", "--dir", files / "ca"});
  output_of({"htpasswd", "-Bbc", files / "users", "librarian", "secret"});
  files.write("subjects", "http://sport.example/\tSport.Football\n");
  files.write("domains", ".tracker.example\n");
  files.write("hosts", "192.0.2.1 parent.example\n");
  files.write("token", "secret\n");
  files.write("proxy.pac", "function FindProxyForURL() { return 'DIRECT'; }\n");
  const std::string cache = "CACHE_DIRECTORY=" + (files / "cache").string();
  for (const char* file : {"every-setting.toml", "other-settings.toml", "container.toml"}) {
    note_settings(file, {cache});
  }
  note_settings("cluster.toml",
                {cache, "SEPIA_ADMIN_TOKEN=secret", "SEPIA_ACCESS_ALLOW=10.20.0.0/16",
                 "SEPIA_CACHE_MEMORY_SIZE=1GiB"});
  expect_released_facts("settings.txt");
}

TEST_F(ReleasedInterface, CommandsAndFlagsRemain) {
  note_command({"sepia"});
  expect_released_facts("commands.txt");
}

TEST_F(ReleasedInterface, RoutesAndTheirJsonFieldsRemain) {
  const Endpoint admin = serve_traffic("squid").announced("admin listener on http://");
  for (const char* target : {"/proxy.pac", "/wpad.dat"})
    note_route(sepia->endpoint(), "GET", target);
  for (const char* target :
       {"/", "/healthz", "/metrics", "/api/v1/stats", "/api/v1/history",
        "/api/v1/history?span=hour", "/api/v1/history?span=day", "/api/v1/none"}) {
    note_route(admin, "GET", target);
  }
  note_route(admin, "OPTIONS", "/healthz");
  for (const char* path : {"/page", "/image", "/private"}) {
    note_route(admin, "GET", "/api/v1/explain?url=" + origin.url(path));
  }
  for (const std::string& query : {"url=" + origin.url("/page"), "prefix=" + origin.url("/"),
                                   std::string("host=site.example")}) {
    note_route(admin, "POST", "/api/v1/purge?" + query);
  }
  expect_released_facts("routes.txt");
}

TEST_F(ReleasedInterface, MetricsKeepTheirNamesTypesAndLabels) {
  const Endpoint admin = serve_traffic("squid").announced("admin listener on http://");
  note_metrics(note_route(admin, "GET", "/metrics").body);
  expect_released_facts("metrics.txt");
}

TEST_F(ReleasedInterface, TheJsonLogKeepsItsFields) {
  ASSERT_EQ(serve_traffic("json").stop(), 0);
  note_fields("log", sepia->output());
  expect_released_facts("log.txt");
}

TEST_F(ReleasedInterface, TheSimulatorKeepsItsJsonFields) {
  ASSERT_EQ(serve_traffic("squid").stop(), 0);
  note_fields("simulate", output_of({SEPIA_BINARY, "simulate",
                                     files.write("log", sepia->output() + "a malformed line\n"),
                                     "--json", "--size", "1MiB,2MiB"}));
  expect_released_facts("simulate.txt");
}

}  // namespace
}  // namespace sepia::test

// Tests several Sepia nodes behind a real HAProxy: routing by host, the PROXY protocol, tunnels and
// the loss of a node.

#include <array>
#include <csignal>

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "support/network_namespace.hpp"
#include "support/origin.hpp"
#include "support/peers.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

using testing::AllOf;
using testing::Each;
using testing::HasSubstr;
using testing::SizeIs;

// The shipped HAProxy configuration, in front of three nodes on 127.0.0.11 to 127.0.0.13.
class Cluster : public testing::Test {
 protected:
  static constexpr int kSites = 30;
  static constexpr const char* kBalancer = "127.0.0.1:3128";
  static constexpr const char* kStudent = "127.0.1.1";
  static constexpr const char* kBanned = "127.0.1.2";

  Cluster() {
    origin_.on("", response(200, "Cache-Control: max-age=600\r\n", "body"));
    for (int node = 0; node < 3; ++node) start_node(node);
    haproxy_.emplace(
        std::vector<std::string>{"haproxy", "-db", "-f", SEPIA_SOURCE_DIR "/config/haproxy.cfg"},
        kBalancer,
        std::vector<std::string>{std::string("SEPIA_BALANCER_LISTEN=") + kBalancer,
                                 "SEPIA_NODE1=" + address_of(0), "SEPIA_NODE2=" + address_of(1),
                                 "SEPIA_NODE3=" + address_of(2)});
  }

  static std::string address_of(int node) { return fmt::format("127.0.0.1{}", node + 1); }

  void start_node(int node) {
    std::string hosts;
    for (int site = 0; site < kSites; ++site) hosts += fmt::format("127.0.0.1 site{}.test\n", site);
    const auto settings =
        files_.write("sepia.toml", fmt::format(R"(
        proxy = {{ name = "node{}", proxy_protocol_from = "127.0.0.1" }}
        access = {{ connect_ports = {}, rules = [{{ action = "deny", clients = "{}" }}] }}
        )",
                                               node, origin_.endpoint().port, kBanned));
    std::vector<std::string> flags = resolving_only(files_, hosts);
    flags.insert(flags.end(), {"--config", settings, "--listen", address_of(node) + ":3128",
                               "--admin-listen", address_of(node) + ":3129"});
    nodes_.at(node).emplace(files_ / fmt::format("cache{}", node), flags);
  }

  std::string authority(int site) const {
    return fmt::format("site{}.test:{}", site, origin_.endpoint().port);
  }
  std::string url(int site, std::string_view path = "/") const {
    return "http://" + authority(site) + std::string(path);
  }

  static Wire connect(const char* from = kStudent) {
    return Wire::connect(*Endpoint::parse(kBalancer), from);
  }
  static Message get(Wire& client, const std::string& target, std::string_view fields = {}) {
    client.send(request("GET", target, fields));
    return client.read_message();
  }
  static int node_of(const Message& reply) {
    return static_cast<int>(number_after(reply["Via"], {"node"}));
  }

  // Requests `path` from every site, over one connection.
  std::vector<Message> visit_all(std::string_view path = "/") const {
    Wire client = connect();
    std::vector<Message> replies;
    for (int site = 0; site < kSites; ++site) {
      replies.push_back(get(client, url(site, path)));
      EXPECT_EQ(replies.back().body, "body") << url(site, path);
    }
    return replies;
  }

  bool haproxy_reports(std::string_view words) {
    return eventually([&] { return !lines_of(haproxy_->output(), words).empty(); });
  }

  std::string stop_and_read_log(int node) {
    EXPECT_EQ(nodes_.at(node)->stop(), 0) << nodes_.at(node)->errors();
    return nodes_.at(node)->output();
  }

  NetworkNamespace network_;
  TempDir files_;
  Origin origin_;
  std::array<std::optional<SepiaProcess>, 3> nodes_;
  std::optional<Daemon> haproxy_;
};

TEST_F(Cluster, EachObjectIsStoredOnceOnTheNodeOfItsSite) {
  const auto pages = visit_all("/");
  const auto images = visit_all("/image?from=http://other.test/");
  std::array<int, 3> expected{};
  for (int site = 0; site < kSites; ++site) {
    EXPECT_EQ(node_of(pages[site]), node_of(images[site]));
    expected.at(node_of(pages[site])) += 2;
    Wire other = connect("127.0.1.3");
    EXPECT_TRUE(is_hit(get(other, url(site))));
    EXPECT_TRUE(
        is_hit(get(other, fmt::format("http://SITE{}.Test:{}/", site, origin_.endpoint().port))));
  }
  EXPECT_EQ(origin_.count(), 2U * kSites);
  for (int node = 0; node < 3; ++node) {
    EXPECT_GT(expected.at(node), 0);
    EXPECT_EQ(number_after(settled_statistics(*nodes_.at(node)), {R"("cache":)", R"("objects":)"}),
              expected.at(node));
  }
}

TEST_F(Cluster, LogsAndRulesSeeTheClientsOwnAddress) {
  int node = 0;
  // The two clients alternate. If HAProxy reused a connection to the node across clients, one would
  // get the other's address.
  for (int i = 0; i < 5; ++i) {
    Wire student = connect(kStudent);
    node = node_of(get(student, url(0)));
    Wire banned = connect(kBanned);
    EXPECT_EQ(get(banned, url(0)).status(), 403);
  }
  EXPECT_THAT(curl({"-x", kBalancer, "--interface", kBanned, "--proxytunnel", url(0)}).errors,
              HasSubstr("403"));

  const std::string log = stop_and_read_log(node);
  EXPECT_THAT(lines_of(log), SizeIs(11));
  EXPECT_THAT(lines_of(log, kStudent), AllOf(SizeIs(5), Each(HasSubstr("/200 "))));
  EXPECT_THAT(lines_of(log, kBanned), AllOf(SizeIs(6), Each(HasSubstr("TCP_DENIED/403"))));
}

TEST_F(Cluster, ANodeTakesThePROXYHeaderFromTheBalancerOnly) {
  const std::string header = fmt::format("PROXY TCP4 {} 127.0.0.1 5000 3128\r\n", kStudent);
  const auto status = [&](const char* from, const std::string& prefix) {
    Wire client = Wire::connect(nodes_[0]->endpoint(), from);
    client.send(prefix + request("GET", url(0)));
    return client.read_message().status();
  };
  EXPECT_EQ(status("127.0.0.1", header), 200);
  EXPECT_EQ(status("127.0.0.1", ""), 400);
  EXPECT_EQ(status(kBanned, header), 400);
  EXPECT_EQ(status(kBanned, ""), 403);
}

TEST_F(Cluster, TunnelsGoToTheNodeOfTheirHost) {
  const std::string large = pattern(1'000'000);
  origin_.on("/large", response(200, "", large));
  const auto pages = visit_all();
  for (int site = 0; site < kSites; ++site) {
    Wire client = connect();
    // Many clients send no Host here.
    client.send(site % 2 == 0 ? request("CONNECT", authority(site))
                              : "CONNECT " + authority(site) + " HTTP/1.0\r\n\r\n");
    ASSERT_EQ(client.read_head().status(), 200);
    EXPECT_TRUE(get(client, "/large").body == large);
  }
  const std::array logs{stop_and_read_log(0), stop_and_read_log(1), stop_and_read_log(2)};
  for (int site = 0; site < kSites; ++site) {
    EXPECT_THAT(lines_of(logs.at(node_of(pages[site])), "CONNECT " + authority(site)),
                testing::ElementsAre(HasSubstr("127.0.1.1 TCP_TUNNEL/200")));
  }
}

TEST_F(Cluster, HttpsOnItsUsualPortLargeHeadsAndThePacScriptPass) {
  const TempDir site;
  site.write("index.html", "secure");
  const Nginx nginx(site.path());
  files_.write("sepia.toml", "proxy.proxy_protocol_from = '127.0.0.1'");
  for (auto& node : nodes_) reload(*node);
  EXPECT_EQ(curl({"-x", kBalancer, "--insecure", "https://site0.test/"}).output, "secure");

  Wire client = connect();
  EXPECT_EQ(get(client, url(0, "/?a[]={|}"), "Cookie: " + std::string(60'000, 'c') + "\r\n").body,
            "body");
  EXPECT_THAT(curl({std::string("http://") + kBalancer + "/proxy.pac"}).output,
              HasSubstr(std::string("PROXY ") + kBalancer));
}

TEST_F(Cluster, KillingANodeLosesOnlyItsOwnHitsUntilItRestarts) {
  constexpr int kVictim = 1;
  const auto before = visit_all();
  nodes_[kVictim]->signal(SIGKILL);
  nodes_[kVictim]->wait();

  // Visit once before HAProxy's health checks can have noticed, and again after they have.
  const auto at_once = visit_all();
  ASSERT_TRUE(haproxy_reports("nodes/sepia2 is DOWN")) << haproxy_->output();
  const auto later = visit_all();
  int moved = 0;
  for (int site = 0; site < kSites; ++site) {
    SCOPED_TRACE(site);
    const bool lost = node_of(before[site]) == kVictim;
    moved += lost ? 1 : 0;
    EXPECT_EQ(is_hit(at_once[site]), !lost);
    if (lost) continue;
    EXPECT_TRUE(is_hit(later[site]));
    EXPECT_EQ(node_of(later[site]), node_of(before[site]));
  }
  EXPECT_GT(moved, 0);
  EXPECT_TRUE(std::ranges::all_of(visit_all(), is_hit));

  start_node(kVictim);
  ASSERT_TRUE(haproxy_reports("nodes/sepia2 is UP")) << haproxy_->output();
  const auto after = visit_all();
  for (int site = 0; site < kSites; ++site) EXPECT_EQ(node_of(after[site]), node_of(before[site]));
}

}  // namespace
}  // namespace sepia::test

// Tests the access policy: allowed clients, ports, local destinations and the ordered rules.

#include "sepia/acl/access_policy.hpp"

#include <gtest/gtest.h>

#include "support/temp_dir.hpp"

namespace sepia::acl {
namespace {

IpAddress ip(std::string_view text) {
  return IpAddress::parse(text).value();
}

std::vector<Network> nets(std::string_view text) {
  return {Network::parse(text).value()};
}

const LocalHost kHost{{ip("192.0.2.1"), ip("2001:db8::1")}, 3129};
const Request kStudent{ip("10.0.0.1"), "ana", "GET", "www.example.org", 80};

std::optional<Denial> verdict(const AccessPolicy& policy, const Request& request,
                              std::string_view address = "198.51.100.1") {
  const auto early = policy.check_request(request);
  return early ? early : policy.check_address(request, IpAddress::parse(address), kHost);
}

TEST(AccessPolicy, LoopbackIsAllowedUnlessTheListNamesAPartOfIt) {
  EXPECT_TRUE(AccessPolicy({}).allows_client(ip("::1")));
  EXPECT_FALSE(AccessPolicy({}).allows_client(ip("10.0.0.1")));
  const AccessPolicy campus({.allow = nets("10.0.0.0/8")});
  EXPECT_TRUE(campus.allows_client(ip("::ffff:10.0.0.1")) && campus.allows_client(ip("127.0.0.1")));
  EXPECT_FALSE(campus.allows_client(ip("11.0.0.1")));
  EXPECT_FALSE(AccessPolicy({.allow = nets("127.0.0.2")}).allows_client(ip("127.0.0.1")));
}

TEST(AccessPolicy, DefaultPortsMatchSquids) {
  const AccessPolicy policy({});
  const auto to = [&](std::string_view method, int port) {
    return policy.check_request(
        {kStudent.client, "", method, "a", static_cast<std::uint16_t>(port)});
  };
  for (const int port : {21, 70, 80, 210, 280, 443, 488, 591, 777, 1025, 65535})
    EXPECT_FALSE(to("GET", port));
  for (const int port : {22, 25, 81, 1024}) EXPECT_EQ(to("GET", port), Denial::unsafe_port);
  EXPECT_FALSE(to("CONNECT", 443));
  for (const int port : {80, 8443}) EXPECT_EQ(to("CONNECT", port), Denial::connect_port);
}

TEST(AccessPolicy, LocalDestinationsAreForLoopbackClientsOnly) {
  const AccessPolicy policy({.rules = {{.allow = true}}});
  Request local = kStudent;
  local.client = ip("::1");
  for (const char* address :
       {"127.0.0.1", "127.255.0.9", "::1", "0.0.0.0", "0.1.2.3", "::", "169.254.0.1", "fe80::1",
        "febf::1", "192.0.2.1", "2001:db8::1", "::ffff:127.0.0.1", "::ffff:0.0.0.0",
        "::ffff:169.254.0.1", "::ffff:192.0.2.1", "::127.0.0.1"}) {
    EXPECT_EQ(verdict(policy, kStudent, address), Denial::local_destination) << address;
    EXPECT_FALSE(verdict(policy, local, address)) << address;
  }
  for (const char* address :
       {"192.0.2.2", "128.0.0.1", "169.255.0.1", "10.0.0.2", "2001:db8::2", "fec0::1"}) {
    EXPECT_FALSE(verdict(policy, kStudent, address)) << address;
  }
}

TEST(AccessPolicy, NobodyReachesTheAdminListener) {
  const AccessPolicy policy({});
  const Request request{ip("127.0.0.1"), "", "GET", "a", 3129};
  for (const char* address : {"127.0.0.1", "0.0.0.0", "::1", "192.0.2.1", "unresolved"}) {
    EXPECT_EQ(verdict(policy, request, address), Denial::admin_listener) << address;
  }
  EXPECT_FALSE(verdict(policy, request, "198.51.100.1"));
}

TEST(AccessPolicy, ARuleNeedsAllOfItsConditions) {
  const AccessPolicy policy({.rules = {{.clients = nets("10.0.0.0/24"),
                                        .users = {"ana"},
                                        .domains = {".example.org"},
                                        .networks = nets("198.51.100.0/24"),
                                        .ports = {{80, 80}},
                                        .methods = {"GET"}}}});
  EXPECT_EQ(verdict(policy, kStudent), Denial::rule);
  EXPECT_FALSE(verdict(policy, kStudent, "203.0.113.1"));
  std::vector<Request> others(5, kStudent);
  others[0].client = ip("10.0.1.1");
  others[1].user = "rui";
  others[2].host = "example.net";
  others[3].port = 8080;
  others[4].method = "POST";
  for (const Request& other : others) EXPECT_FALSE(verdict(policy, other));
}

TEST(AccessPolicy, TheFirstRuleThatAppliesDecidesEvenIfItNeedsTheAddress) {
  const AccessPolicy policy(
      {.rules = {{.allow = true, .networks = nets("198.51.100.0/24")}, {.allow = false}}});
  EXPECT_FALSE(verdict(policy, kStudent, "198.51.100.1"));
  EXPECT_EQ(verdict(policy, kStudent, "203.0.113.1"), Denial::rule);
  EXPECT_EQ(verdict(policy, kStudent, "unresolved"), Denial::rule);
}

TEST(AccessPolicy, DomainsComeFromAFileAndAnEmptyOneMatchesNothing) {
  const test::TempDir directory;
  EXPECT_FALSE(verdict(
      AccessPolicy({.rules = {{.domains_file = directory.write("none", "# none\n")}}}), kStudent));
  const AccessPolicy policy(
      {.rules = {{.domains_file = directory.write("some", ".example.org\n")}}});
  EXPECT_EQ(policy.check_request(kStudent), Denial::rule);
  EXPECT_EQ(policy.check_request({kStudent.client, "", "CONNECT", "example.org.", 443}),
            Denial::rule);
}

}  // namespace
}  // namespace sepia::acl

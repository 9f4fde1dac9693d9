#pragma once

// The fixture for scenarios with TLS origins and intercepted tunnels.

#include "sepia/tls/authority.hpp"

#include "scenario/scenario.hpp"
#include "support/origin_ca.hpp"
#include "tls_peers.hpp"

namespace sepia::test {

// The origin is reached through TLS as listed.test, which is intercepted, and as other.test, which
// is not.
class Https : public Scenario {
 protected:
  Https() {
    tls::create_authority(directory / "ca", {}, system_clock().now());
    directory.write("hosts", "127.0.0.1 listed.test other.test\n");
    origin.on("/a", response(200, kForAMinute, "secret"));
  }

  // Settings with which the proxy finds and trusts the origin, without interception.
  std::vector<std::string> trusting(const std::vector<std::string>& more = {}) {
    std::vector<std::string> all{"dns.hosts_file=" + (directory / "hosts").string(),
                                 "tls.upstream_ca_file=" + public_ca.root().string()};
    all.insert(all.end(), more.begin(), more.end());
    return all;
  }
  std::vector<std::string> intercepting(std::vector<std::string> more = {}) {
    more.insert(more.begin(),
                {"tls.ca_dir=" + (directory / "ca").string(),
                 "tls.intercept=.listed.test,127.0.0.1", "access.connect_ports=1025-65535"});
    return trusting(more);
  }

  std::string authority(std::string_view host = "listed.test") const {
    return fmt::format("{}:{}", host, front.port());
  }
  std::string url(std::string_view path) const {
    return fmt::format("https://{}{}", authority(), path);
  }
  std::string connect_request(std::string_view host, std::string_view fields = {}) const {
    return fmt::format("CONNECT {} HTTP/1.1\r\n{}\r\n", authority(host), fields);
  }
  TlsClient tunnel(const TlsClientOptions& options = {"listed.test"},
                   std::string_view fields = {}) {
    return {connect(), connect_request("listed.test", fields), directory / "ca/ca.crt", options};
  }
  std::string inner(std::string_view method, std::string_view target,
                    std::string_view fields = {}) const {
    return fmt::format("{} {} HTTP/1.1\r\nHost: {}\r\n{}\r\n", method, target, authority(), fields);
  }
  Message get_inside(std::string_view path) { return tunnel().exchange(inner("GET", path)); }

  OriginCa public_ca;
  TlsFront front{origin.endpoint(), public_ca.issue("DNS:listed.test,DNS:other.test,IP:127.0.0.1")};
};

}  // namespace sepia::test

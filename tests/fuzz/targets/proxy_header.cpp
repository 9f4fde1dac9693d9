// Fuzzes the parsers that identify a client: the PROXY protocol header, IP addresses, and the
// base64 of Basic credentials.

#include <fmt/format.h>

#include "sepia/net/proxy_protocol.hpp"
#include "sepia/util/base64.hpp"
#include "sepia/util/text.hpp"

#include "fuzz/support/input.hpp"
#include "fuzz/target.hpp"

namespace sepia::fuzz {
namespace {

using HeaderState = net::ProxyHeader::State;

bool same_header(const net::ProxyHeader& a, const net::ProxyHeader& b) {
  return a.state == b.state && a.size == b.size && a.client == b.client;
}

void check_header_arrival(std::string_view bytes, const net::ProxyHeader& whole) {
  for (std::size_t have = 0; have < bytes.size(); ++have) {
    // A copy, so that reading past the end is seen.
    const std::vector<char> start(bytes.begin(), bytes.begin() + have);
    const net::ProxyHeader early = net::parse_proxy_header({start.data(), have});
    if (early.state == HeaderState::incomplete) {
      require(whole.state != HeaderState::complete || have < whole.size,
              "a header does not wait for bytes after it");
      continue;
    }
    require(early.size <= have, "a header is not longer than its input");
    return require(same_header(early, whole), "later bytes do not change a verdict");
  }
}

void check_header_client(std::string_view header, const IpAddress& client) {
  if (header.starts_with("PROXY")) {
    require(IpAddress::parse(split(header, ' ').at(2)) == client, "the client is the source");
  } else {
    const std::string_view octets(reinterpret_cast<const char*>(client.octets().data()), 16);
    require(header.substr(16).starts_with(octets.substr(header[13] >> 4 == 1 ? 12 : 0)),
            "the client is the source");
  }
  const std::string line =
      fmt::format("PROXY TCP{0} {1} {1} 1 2\r\n", client.is_v4() ? 4 : 6, client.to_string());
  require(net::parse_proxy_header(line).client == client, "a written header reads back");
}

void check_addresses(std::string_view text) {
  if (const auto address = IpAddress::parse(text)) {
    require(is_printable(text), "an address hides no other bytes");
    require(IpAddress::parse(address->to_string()) == address, "an address reads back");
  }
  if (const auto network = Network::parse(text)) {
    require(network->contains(network->base), "a network holds its base");
    require(Network::parse(network->to_string()) == network, "a network reads back");
  }
  if (const auto endpoint = Endpoint::parse(text)) {
    require(Endpoint::parse(endpoint->to_string()) == endpoint, "an endpoint reads back");
  }
}

void check_base64(std::string_view text) {
  require(decode_base64(encode_base64(text)) == text, "base64 reads back");
  if (const auto bytes = decode_base64(text)) {
    require(is_printable(text) && bytes->size() <= text.size() * 3 / 4, "base64 hides nothing");
  }
}

void check_proxy_header(std::string_view bytes) {
  const net::ProxyHeader header = net::parse_proxy_header(bytes);
  check_header_arrival(bytes, header);
  if (header.state == HeaderState::complete) {
    require(header.size > 0 && header.size <= bytes.size(), "a header lies within its input");
    if (header.client) check_header_client(bytes.substr(0, header.size), *header.client);
  } else {
    require(!header.client, "only a whole header names a client");
  }
  check_addresses(bytes);
  check_base64(bytes);
}

}  // namespace

Target proxy_header() {
  const std::string signature("\r\n\r\n\0\r\nQUIT\n", 12);
  const auto binary = [&](char command, char family, std::string_view block) {
    return signature + command + family + '\0' + static_cast<char>(block.size()) +
           std::string(block) + "GET ";
  };
  return {
      .check = check_proxy_header,
      .seeds = {"PROXY TCP4 192.0.2.1 192.0.2.2 51000 3128\r\nGET ",
                "PROXY TCP6 2001:db8::1 ::ffff:192.0.2.2 0 65535\r\n", "PROXY UNKNOWN anything\r\n",
                binary(0x20, 0, ""), binary(0x21, 0x11, "srcAdstBportTLV"),
                binary(0x21, 0x21, "source-address-6destination-addrport"),
                binary(0x21, 0x31, std::string(216, 'u')), "10.0.0.0/8", "::ffff:10.0.0.0/104",
                "[2001:db8::1]:3128", "192.0.2.1:80", "dXNlcjpwYXNzd28="},
      .words = {signature, "PROXY ", "TCP4 ", "TCP6 ", "UNKNOWN", "\r\n", "::", "::ffff:", "65536",
                "255.255.255.255", "/128", "/96", "%eth0", "=="},
      .max_size = 300,
  };
}

}  // namespace sepia::fuzz

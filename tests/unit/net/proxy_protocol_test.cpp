// Tests the PROXY protocol parser on whole, partial and malformed headers of both versions.

#include "sepia/net/proxy_protocol.hpp"

#include <gtest/gtest.h>

#include "sepia/util/text.hpp"

namespace sepia::net {
namespace {

using namespace std::string_literals;
using HeaderState = ProxyHeader::State;

std::string binary_header(char command, char family, const std::string& block) {
  return "\r\n\r\n\0\r\nQUIT\n"s + command + family + static_cast<char>(block.size() >> 8) +
         static_cast<char>(block.size()) + block;
}

TEST(ProxyProtocol, ReadsAHeaderOnlyOnceItIsWhole) {
  const std::string v4 = "\xc0\0\2\1\x0a\0\0\1\x9c\x40\x0c\x38"s;
  const std::string v6 = "\x20\1\x0d\xb8"s + std::string(11, '\0') + '\7' + std::string(20, '\1');
  const std::vector<std::pair<std::string, std::string_view>> headers{
      {"PROXY TCP4 192.0.2.1 10.0.0.1 40000 3128\r\n", "192.0.2.1"},
      {"PROXY TCP6 2001:db8::7 ::1 0 65535\r\n", "2001:db8::7"},
      {"PROXY TCP6 ::ffff:192.0.2.1 ::1 1 1\r\n", "192.0.2.1"},
      {"PROXY UNKNOWN\r\n", ""},
      {"PROXY UNKNOWN " + std::string(91, 'x') + "\r\n", ""},
      {binary_header(0x21, 0x11, v4), "192.0.2.1"},
      {binary_header(0x21, 0x11, v4 + "\4\1\0"s + std::string(256, '\0')), "192.0.2.1"},
      {binary_header(0x21, 0x21, v6), "2001:db8::7"},
      {binary_header(0x21, 0x31, std::string(216, 'x')), ""},
      {binary_header(0x21, 0, ""), ""},
      {binary_header(0x20, 0, ""), ""},
      {binary_header(0x20, 0x11, v4), ""}};
  for (const auto& [bytes, client] : headers) {
    SCOPED_TRACE(printable(bytes));
    for (std::size_t size = 0; size < bytes.size(); ++size) {
      ASSERT_EQ(parse_proxy_header(bytes.substr(0, size)).state, HeaderState::incomplete) << size;
    }
    const ProxyHeader header = parse_proxy_header(bytes + "GET / HTTP/1.1\r\n");
    EXPECT_EQ(header.state, HeaderState::complete);
    EXPECT_EQ(header.size, bytes.size());
    EXPECT_EQ(header.client, IpAddress::parse(client));
  }
}

TEST(ProxyProtocol, RefusesAtTheFirstWrongByte) {
  for (const std::string& bytes :
       {"G"s, "PO"s, "p"s, "\r\nG"s, "PROXY UD"s, "PROXY TCP5"s, "PROXY TCP4 z"s,
        "PROXY UNKNOWN\n"s, "PROXY UNKNOWN\rx"s, "PROXY UNKNOWN " + std::string(92, 'x'),
        binary_header(0x11, 0x11, "").substr(0, 13), binary_header(0x22, 0x11, "").substr(0, 13),
        binary_header(0x21, 0x41, "").substr(0, 14), binary_header(0x21, 0x13, "").substr(0, 14),
        binary_header(0x21, 0x21, std::string(35, 'x')).substr(0, 16)}) {
    EXPECT_EQ(parse_proxy_header(bytes).state, HeaderState::invalid) << printable(bytes);
  }
}

TEST(ProxyProtocol, RefusesMalformedAddresses) {
  for (const std::string rest :
       {"4 ", "4 1.2.3.4 1.2.3.4 1", "4 1.2.3.4 1.2.3.4 1 1 1", "4 1.2.3.4  1.2.3.4 1 1",
        "4 1.2.3 1.2.3.4 1 1", "4 1.2.3.4 1.2.3.4 65536 1", "4 ::1 ::1 1 1", "6 1.2.3.4 ::1 1 1"}) {
    EXPECT_EQ(parse_proxy_header("PROXY TCP" + rest + "\r\n").state, HeaderState::invalid) << rest;
  }
}

}  // namespace
}  // namespace sepia::net

// Tests the small utilities: units, IP addresses, the binary codec and text escaping.

#include <gtest/gtest.h>

#include "sepia/util/codec.hpp"
#include "sepia/util/ip.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/units.hpp"

namespace sepia {
namespace {

using namespace std::chrono_literals;

TEST(Units, ReadsSizes) {
  EXPECT_EQ(parse_size("512"), 512U);
  EXPECT_EQ(parse_size("1.5 GiB"), 1536 * kMiB);
  EXPECT_EQ(parse_size("10mb"), 10'000'000U);
  for (const char* bad : {"", "-1", "1.5", "10 GiBs", "GiB", "1e3", "99999999999TiB"}) {
    EXPECT_EQ(parse_size(bad), std::nullopt) << bad;
  }
  EXPECT_EQ(format_size(1536 * kMiB), "1.5 GiB");
}

TEST(Units, DurationsNeedAUnit) {
  EXPECT_EQ(parse_duration("250ms"), 250ms);
  EXPECT_EQ(parse_duration("1.5h"), 90min);
  EXPECT_EQ(parse_duration("30"), std::nullopt);
  EXPECT_EQ(format_duration(90min), "90m");
}

TEST(Ip, MappedFormIsTheSameAddress) {
  EXPECT_EQ(IpAddress::parse("::ffff:127.0.0.1"), IpAddress::parse("127.0.0.1"));
  EXPECT_TRUE(IpAddress::parse("::ffff:127.9.9.9")->is_loopback());
}

TEST(Ip, NetworksStayInTheirFamily) {
  const Network network = *Network::parse("172.16.5.5/12");
  EXPECT_EQ(network.to_string(), "172.16.0.0/12");
  EXPECT_TRUE(network.contains(*IpAddress::parse("172.31.255.255")));
  EXPECT_FALSE(network.contains(*IpAddress::parse("172.32.0.0")));
  EXPECT_FALSE(Network::parse("::/0")->contains(*IpAddress::parse("10.0.0.1")));
  EXPECT_EQ(Network::parse("10.0.0.0/33"), std::nullopt);
}

TEST(Ip, EndpointsBracketIpv6) {
  EXPECT_EQ(Endpoint::parse("[::1]:80")->to_string(), "[::1]:80");
  for (const char* bad : {"::1:80", "127.0.0.1", "127.0.0.1:65536", "localhost:80"}) {
    EXPECT_EQ(Endpoint::parse(bad), std::nullopt) << bad;
  }
}

TEST(Codec, EveryTruncationFails) {
  std::string bytes;
  Encoder out(bytes);
  out.varint(UINT64_MAX);
  out.string("text");
  out.fixed(1.5F);
  for (std::size_t size = 0; size <= bytes.size(); ++size) {
    Decoder in(std::string_view(bytes).substr(0, size));
    const bool same =
        in.varint() == UINT64_MAX && in.string() == "text" && in.fixed<float>() == 1.5F;
    EXPECT_EQ(same, size == bytes.size());
    EXPECT_EQ(in.done(), size == bytes.size());
  }
}

TEST(Text, EscapesMarkupAndControls) {
  EXPECT_EQ(escape_html("<a href='x'>&\""), "&lt;a href=&#39;x&#39;&gt;&amp;&quot;");
  EXPECT_EQ(printable("a\n\xff"), "a\\x0a\\xff");
}

}  // namespace
}  // namespace sepia

// Parses the text (version 1) and binary (version 2) forms of the PROXY protocol header.

#include "sepia/net/proxy_protocol.hpp"

#include <algorithm>
#include <array>

#include "sepia/util/text.hpp"

namespace sepia::net {
namespace {

using State = ProxyHeader::State;

constexpr std::string_view kBinarySignature{"\r\n\r\n\0\r\nQUIT\n", 12};
constexpr std::size_t kBinaryFixedPart = 16;
constexpr std::size_t kMaxTextHeader = 107;

// Whether `bytes` starts with `start`, or could do so once more bytes arrive.
bool may_start_with(std::string_view bytes, std::string_view start) {
  return start.starts_with(bytes.substr(0, start.size()));
}

// Parses "SOURCE DESTINATION SOURCE-PORT DESTINATION-PORT", and returns the source address. Null if
// it is malformed.
std::optional<IpAddress> parse_text_addresses(std::string_view text, bool v6) {
  const auto fields = split(text, ' ');
  const auto is_address = [&](std::string_view field) {
    return IpAddress::parse(field) && v6 == (field.find(':') != std::string_view::npos);
  };
  const auto is_port = [](std::string_view field) {
    return parse_unsigned(field).value_or(UINT64_MAX) <= UINT16_MAX;
  };
  if (fields.size() != 4 || !is_address(fields[0]) || !is_address(fields[1]) ||
      !is_port(fields[2]) || !is_port(fields[3])) {
    return std::nullopt;
  }
  return IpAddress::parse(fields[0]);
}

ProxyHeader parse_text_header(std::string_view bytes) {
  constexpr std::string_view kTcp4 = "PROXY TCP4 ";
  const bool v6 = may_start_with(bytes, "PROXY TCP6 ");
  const bool unknown = may_start_with(bytes, "PROXY UNKNOWN");
  if (!unknown && !v6 && !may_start_with(bytes, kTcp4)) return {State::invalid};

  const std::string_view line = bytes.substr(0, bytes.find_first_of("\r\n"));
  const std::string_view addresses = line.substr(std::min(kTcp4.size(), line.size()));
  const auto fits = [](char c) { return hex_value(c) >= 0 || c == '.' || c == ':' || c == ' '; };
  const std::size_t size = line.size() + 2;
  if (size > kMaxTextHeader || !may_start_with(bytes.substr(line.size()), "\r\n") ||
      (!unknown && !std::ranges::all_of(addresses, fits))) {
    return {State::invalid};
  }
  if (bytes.size() < size) return {State::incomplete};
  if (unknown) return {State::complete, size};
  const auto client = parse_text_addresses(addresses, v6);
  return client ? ProxyHeader{State::complete, size, client} : ProxyHeader{State::invalid};
}

ProxyHeader parse_binary_header(std::string_view bytes) {
  constexpr unsigned kLocal = 0x20;
  constexpr unsigned kProxy = 0x21;
  // The size of the address block for each family: unspecified, IPv4, IPv6 and Unix.
  constexpr std::array<std::size_t, 4> kAddressBlock{0, 12, 36, 216};
  const auto at = [&](std::size_t i) -> unsigned { return static_cast<unsigned char>(bytes[i]); };

  if (bytes.size() > 12 && at(12) != kLocal && at(12) != kProxy) return {State::invalid};
  if (bytes.size() <= 13) return {State::incomplete};
  // With LOCAL, the family and the addresses are to be ignored.
  const unsigned family = at(12) == kLocal ? 0 : at(13) >> 4;
  const unsigned transport = at(12) == kLocal ? 0 : at(13) & 0xf;
  if (family >= kAddressBlock.size() || transport > 2) return {State::invalid};
  if (bytes.size() < kBinaryFixedPart) return {State::incomplete};
  const std::size_t length = at(14) << 8 | at(15);
  if (length < kAddressBlock[family]) return {State::invalid};
  if (bytes.size() < kBinaryFixedPart + length) return {State::incomplete};

  ProxyHeader header{State::complete, kBinaryFixedPart + length};
  if (family == 1) {
    header.client = IpAddress::from_v4(at(16) << 24 | at(17) << 16 | at(18) << 8 | at(19));
  } else if (family == 2) {
    IpAddress::Octets octets{};
    std::ranges::copy(bytes.substr(kBinaryFixedPart, octets.size()), octets.begin());
    header.client = IpAddress(octets);
  }
  return header;
}

}  // namespace

ProxyHeader parse_proxy_header(std::string_view bytes) {
  return may_start_with(bytes, kBinarySignature) ? parse_binary_header(bytes)
                                                 : parse_text_header(bytes);
}

}  // namespace sepia::net

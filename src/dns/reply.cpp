// Walks the sections of a DNS reply to find its address records.

#include "reply.hpp"

#include <algorithm>
#include <cstring>

#include <arpa/nameser.h>
#include <netinet/in.h>
#include <resolv.h>

namespace sepia::dns {
namespace {

using Octets = std::span<const std::uint8_t>;

// Takes fields from the front of a message. After a read past the end, ok() is false and all
// further fields are empty.
class ReplyReader {
 public:
  explicit ReplyReader(Octets message) : rest_(message) {}

  bool ok() const { return ok_; }

  Octets take(std::size_t size) {
    ok_ = ok_ && size <= rest_.size();
    if (!ok_) return {};
    const Octets taken = rest_.first(size);
    rest_ = rest_.subspan(size);
    return taken;
  }

  std::uint32_t take_number(std::size_t size) {
    std::uint32_t number = 0;
    for (const std::uint8_t octet : take(size)) number = number << 8 | octet;
    return number;
  }

  void skip_name() {
    const int size = ::dn_skipname(rest_.data(), rest_.data() + rest_.size());
    take(size < 0 ? SIZE_MAX : static_cast<std::size_t>(size));
  }

 private:
  Octets rest_;
  bool ok_ = true;
};

std::optional<IpAddress> address_in(std::uint32_t type, Octets data) {
  if (sockaddr_in v4{.sin_family = AF_INET}; type == ns_t_a && data.size() == NS_INADDRSZ) {
    std::memcpy(&v4.sin_addr, data.data(), data.size());
    return IpAddress::from_sockaddr(reinterpret_cast<const sockaddr*>(&v4));
  }
  if (sockaddr_in6 v6{.sin6_family = AF_INET6}; type == ns_t_aaaa && data.size() == NS_IN6ADDRSZ) {
    std::memcpy(&v6.sin6_addr, data.data(), data.size());
    return IpAddress::from_sockaddr(reinterpret_cast<const sockaddr*>(&v6));
  }
  return std::nullopt;
}

}  // namespace

std::optional<AddressRecords> read_address_records(std::span<const std::uint8_t> reply) {
  ReplyReader in(reply);
  in.take(4);  // The id and the flags.
  const std::uint32_t questions = in.take_number(2);
  const std::uint32_t answers = in.take_number(2);
  in.take(4);  // The sizes of the other two sections.
  for (std::uint32_t i = 0; i < questions && in.ok(); ++i) {
    in.skip_name();
    in.take(NS_QFIXEDSZ);
  }

  AddressRecords records;
  for (std::uint32_t i = 0; i < answers && in.ok(); ++i) {
    in.skip_name();
    const std::uint32_t type = in.take_number(2);
    const std::uint32_t record_class = in.take_number(2);
    const std::uint32_t ttl = in.take_number(4);
    const auto address = address_in(type, in.take(in.take_number(2)));
    if (address && record_class == ns_c_in) records.addresses.push_back(*address);
    // RFC 2181, 8: a TTL with its top bit set counts as zero.
    records.ttl = std::min<Duration>(records.ttl, std::chrono::seconds(ttl > INT32_MAX ? 0 : ttl));
  }
  return in.ok() ? std::optional(std::move(records)) : std::nullopt;
}

}  // namespace sepia::dns

// Generates and serves VersionedSite's bodies, and checks responses against them.

#include "support/versioned_site.hpp"

#include <array>
#include <cstring>

#include <fmt/format.h>

#include "sepia/util/hash.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/units.hpp"

#include "support/reports.hpp"

namespace sepia::test {
namespace {

constexpr std::size_t kStampedBlock = 4 * kKiB;
constexpr std::size_t kNoiseOffsets = 64 * kKiB;

std::string version_tag(std::uint64_t object, unsigned variant, std::uint64_t version) {
  return fmt::format("\"{}-{}-{}\"", object, variant, version);
}

}  // namespace

VersionedSite::VersionedSite(SizeOf size_of)
    : size_of_(std::move(size_of)), random_bytes_(pattern(kNoiseOffsets + kStampedBlock)) {
  origin_.on("/object", [this](const Message& request, Wire& peer) { serve(request, peer); });
}

std::string VersionedSite::url(std::uint64_t object) const {
  return origin_.url(fmt::format("/object?{}", object));
}

std::uint64_t VersionedSite::change(std::uint64_t object) {
  const std::scoped_lock lock(mutex_);
  return 1 + ++changes_[object];
}

std::uint64_t VersionedSite::version(std::uint64_t object) const {
  const std::scoped_lock lock(mutex_);
  const auto found = changes_.find(object);
  return 1 + (found == changes_.end() ? 0 : found->second);
}

std::string VersionedSite::body(std::uint64_t object, unsigned variant,
                                std::uint64_t version) const {
  const std::size_t size = size_of_(object, version);
  const std::uint64_t seed = mix64(mix64(mix64(object) + variant) + version);
  std::string bytes;
  bytes.reserve(size + kStampedBlock);
  for (std::uint64_t at = 0; at < size; at += kStampedBlock) {
    const std::array<std::uint64_t, 4> stamp{version, object, variant, at};
    bytes.append(random_bytes_, mix64(seed + at) % kNoiseOffsets, kStampedBlock);
    std::memcpy(&bytes[at], stamp.data(), sizeof stamp);
  }
  bytes.resize(size);
  return bytes;
}

void VersionedSite::serve(const Message& request, Wire& peer) {
  const std::string target = request.target();
  const std::uint64_t object = std::stoull(target.substr(target.find('?') + 1));
  if (request.method() == "POST") {
    peer.send(response(200, fmt::format("X-Version: {}\r\n", change(object))));
    return;
  }
  const auto variant = static_cast<unsigned>(std::stoul(request["X-Variant"]));
  const std::uint64_t current = version(object);
  const std::string tag = version_tag(object, variant, current);
  const std::string fields =
      fmt::format("Cache-Control: max-age=86400\r\nETag: {}\r\nX-Version: {}\r\n{}", tag, current,
                  variants_of(object) > 1 ? "Vary: X-Variant\r\n" : "");
  if (request["If-None-Match"] == tag) {
    peer.send(fmt::format("HTTP/1.1 304 Not Modified\r\n{}\r\n", fields));
    return;
  }

  const std::string whole = body(object, variant, current);
  std::string_view rest = whole;
  if (request.has("Range") && request["If-Range"] == tag) {
    const std::size_t first = std::stoull(request["Range"].substr(std::strlen("bytes=")));
    peer.send(response(206,
                       fmt::format("{}Content-Range: bytes {}-{}/{}\r\n", fields, first,
                                   whole.size() - 1, whole.size()),
                       rest.substr(first)));
  } else if ((object + current) % 3 != 0 || whole.empty()) {
    peer.send(fmt::format("HTTP/1.1 200 OK\r\n{}Content-Length: {}\r\n\r\n", fields, rest.size()));
    peer.send(rest);
  } else {
    peer.send(fmt::format("HTTP/1.1 200 OK\r\n{}Transfer-Encoding: chunked\r\n\r\n{:x}\r\n", fields,
                          rest.size()));
    peer.send(rest);
    peer.send("\r\n0\r\n\r\n");
  }
}

std::string VersionedSite::request_for(std::uint64_t object, unsigned variant,
                                       std::string_view fields) const {
  return request("GET", url(object), fmt::format("X-Variant: {}\r\n{}", variant, fields));
}

VersionedSite::Answer VersionedSite::judge(const Message& reply, std::uint64_t object,
                                           unsigned variant) const {
  Answer answer{.hit = is_hit(reply), .head = reply.head};
  if (reply.status() == 504) answer.kind = Answer::Kind::not_stored;
  if (reply.status() != 200) return answer;

  answer.version = parse_unsigned(reply["X-Version"]).value_or(0);
  const std::string expected = body(object, variant, answer.version);
  const bool right = answer.version <= version(object) &&
                     reply["ETag"] == version_tag(object, variant, answer.version) &&
                     (reply.complete ? reply.body == expected : expected.starts_with(reply.body));
  if (!right) answer.kind = Answer::Kind::wrong;
  if (right && reply.complete) answer.kind = Answer::Kind::whole;
  return answer;
}

VersionedSite::Answer VersionedSite::fetch(Wire& proxy, std::uint64_t object, unsigned variant,
                                           std::string_view fields) const {
  proxy.send(request_for(object, variant, fields));
  return judge(proxy.read_message(), object, variant);
}

VersionedSite::Answer VersionedSite::fetch(const Endpoint& proxy, std::uint64_t object,
                                           unsigned variant, std::string_view fields) const {
  Wire client = Wire::connect(proxy);
  return fetch(client, object, variant, fields);
}

std::size_t size_in_every_class(std::uint64_t object, std::uint64_t version) {
  constexpr std::array<std::size_t, 7> kLeast{100,      3 * kKiB,   20 * kKiB,  900,
                                              8 * kKiB, 240 * kKiB, 1100 * kKiB};
  const std::size_t least = kLeast.at(object % kLeast.size());
  return least + mix64(mix64(object) + version) % (least / 4);
}

}  // namespace sepia::test

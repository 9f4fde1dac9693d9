#pragma once

// A test origin whose responses can be verified byte for byte, to detect corrupt or outdated cache
// contents.

#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <string>

#include "support/origin.hpp"

namespace sepia::test {

// An origin of numbered objects that change. Every 4 KiB of a body names its object, variant,
// version and offset, and the head names the version too, so a client can detect any mix-up. One
// object in five has variants, and one response in three is chunked. It answers validations and
// ranges, and a POST changes the object. Thread-safe.
class VersionedSite {
 public:
  using SizeOf = std::function<std::size_t(std::uint64_t object, std::uint64_t version)>;

  struct Answer {
    enum class Kind { whole, not_stored, failed, wrong };
    Kind kind = Kind::failed;
    std::uint64_t version = 0;
    bool hit = false;
    std::string head;

    bool whole() const { return kind == Kind::whole; }
    bool whole_hit() const { return whole() && hit; }
  };

  static constexpr std::string_view kOnlyIfCached = "Cache-Control: only-if-cached\r\n";
  static unsigned variants_of(std::uint64_t object) { return object % 5 == 4 ? 3 : 1; }

  explicit VersionedSite(SizeOf size_of);

  Origin& origin() { return origin_; }
  std::string url(std::uint64_t object) const;
  // Changes the object, and returns its new version. Versions count from 1.
  std::uint64_t change(std::uint64_t object);
  std::uint64_t version(std::uint64_t object) const;

  std::string request_for(std::uint64_t object, unsigned variant = 0,
                          std::string_view fields = {}) const;
  // Classifies a response. A truncated body is `failed` if its bytes are right so far, and `wrong`
  // otherwise.
  Answer judge(const Message& reply, std::uint64_t object, unsigned variant = 0) const;
  Answer fetch(Wire& proxy, std::uint64_t object, unsigned variant = 0,
               std::string_view fields = {}) const;
  // The same, on a new connection.
  Answer fetch(const Endpoint& proxy, std::uint64_t object, unsigned variant = 0,
               std::string_view fields = {}) const;

 private:
  std::string body(std::uint64_t object, unsigned variant, std::uint64_t version) const;
  void serve(const Message& request, Wire& peer);

  const SizeOf size_of_;
  const std::string random_bytes_;
  mutable std::mutex mutex_;
  std::map<std::uint64_t, std::uint64_t> changes_;
  Origin origin_;
};

// A SizeOf that cycles through all five size classes. Each version's size differs a little.
std::size_t size_in_every_class(std::uint64_t object, std::uint64_t version);

}  // namespace sepia::test

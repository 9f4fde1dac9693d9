#pragma once

// The proxy's own certificate authority (CA): creates one, loads one, and signs certificates for
// intercepted hosts.

#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "sepia/util/clock.hpp"

namespace sepia::tls {

inline constexpr std::string_view kCertificateFile = "ca.crt";
inline constexpr std::string_view kKeyFile = "ca.key";

struct AuthorityPlan {
  std::string name = "Sepia CA";
  // Name constraints: domains, each with all below it, and addresses. Empty for no limit.
  std::vector<std::string> domains;
  std::chrono::days lifetime{3650};
};

// Writes a new CA into `directory`, and returns its SHA-256 fingerprint. Never replaces a file.
// Blocks. Throws Error, and then leaves no file behind.
std::string create_authority(const std::filesystem::path& directory, const AuthorityPlan& plan,
                             Time now);

// A certificate for one host, with its key. Immutable.
struct Leaf;
using LeafPtr = std::shared_ptr<const Leaf>;

// A CA that can sign. Immutable and thread-safe.
class Authority {
 public:
  static constexpr std::chrono::days kLeafLifetime{7};

  // Blocks. Throws Error, naming the file and what is wrong with it.
  Authority(const std::filesystem::path& directory, Time now);

  // `host` is a name in lower case, or an address. Throws Error.
  LeafPtr sign(std::string_view host, Time now) const;
  // Whether the name constraints, if there are any, allow a certificate for `host`.
  bool covers(std::string_view host) const;

 private:
  struct Material;
  std::shared_ptr<const Material> material_;
};

}  // namespace sepia::tls

#pragma once

// Intermediate certificates that were fetched because a server left them out of its chain
// (RFC 5280, 4.2.2.1).

#include <chrono>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "sepia/util/lru_map.hpp"

#include "openssl.hpp"

namespace sepia::tls {

// The first http URL at which `certificate` says that its issuer is published. Empty if none.
std::string issuer_url_of(const X509* certificate);

// What each issuer URL has given lately. Whoever made a certificate chose its URL, so the content
// only ever helps to build a chain, and is never trusted. Thread-safe.
class IntermediateCache {
 public:
  using Certificates = std::shared_ptr<const std::vector<Certificate>>;

  // `content` is DER, PEM or PKCS #7. If it holds no certificate, the failure is remembered
  // briefly.
  void add(const std::string& url, const std::string& content);
  // Null if the URL should be fetched. Empty if fetching it has just failed.
  Certificates find(const std::string& url);

 private:
  static constexpr std::size_t kMaxUrls = 128;

  struct Fetched {
    Certificates certificates;
    std::chrono::steady_clock::time_point expires;
  };

  std::mutex mutex_;
  LruMap<std::string, Fetched> by_url_{kMaxUrls};
};

}  // namespace sepia::tls

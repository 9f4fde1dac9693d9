#pragma once

// The proxy's settings, with their defaults. The config module fills them in from the settings
// file.

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "sepia/acl/options.hpp"
#include "sepia/cache/options.hpp"
#include "sepia/upstream/options.hpp"
#include "sepia/util/ip.hpp"

namespace sepia::proxy {

struct AuthOptions {
  std::filesystem::path htpasswd;  // Empty for no authentication.
  std::string realm = "Sepia";
  std::vector<Network> exempt;  // Clients that need no login.
};

struct PacOptions {
  std::filesystem::path file;  // Served as it is. Empty for a generated script.
  // The "host:port" that browsers should use. If empty, it comes from their request for the script.
  std::string address;
  std::vector<std::string> direct;  // Domains that browsers reach without the proxy.
};

struct TlsOptions {
  std::filesystem::path ca_dir;        // Required if any host is intercepted.
  std::vector<std::string> intercept;  // Domains whose HTTPS is decrypted and cached.
};

struct PrefetchOptions {
  bool enabled = false;
  // The most objects, and the most bytes, to prefetch for one page.
  std::uint32_t page_objects = 64;
  std::uint64_t page_size = 8 * kMiB;
  // The largest object to prefetch.
  std::uint64_t object_size = 2 * kMiB;
  // The most bytes for one host that are prefetched but not yet used or counted as wasted.
  std::uint64_t host_size = 32 * kMiB;
  // The most prefetches that may run at once, in all and for one host.
  std::uint32_t fetches = 128;
  std::uint32_t fetches_per_host = 16;
};

struct Limits {
  std::uint64_t header_size = 64 * kKiB;
  std::uint64_t url_length = 32 * kKiB;
  std::uint32_t ranges = 64;
  std::uint32_t connections = 50'000;
  std::uint32_t connections_per_client = 1024;
  std::uint32_t background_fetches = 32;
};

struct Timeouts {
  Duration client_idle = std::chrono::minutes(2);    // Between requests.
  Duration request_head = std::chrono::seconds(30);  // From a request's first byte.
  // Without progress in reading a client's body or writing to it.
  Duration client = std::chrono::minutes(5);
  Duration origin = std::chrono::minutes(5);  // Without progress on an origin's response.
  Duration tunnel_idle = std::chrono::minutes(15);
  // Without progress on a response body or a tunnel, once the client has stopped sending.
  Duration half_closed = std::chrono::seconds(3);
  // How long a collapsed request waits for the response head of another request's fetch.
  Duration collapse = std::chrono::seconds(5);
  Duration shutdown = std::chrono::seconds(6);  // For running requests to finish.
};

struct Options {
  // `listen` and `threads` cannot change while the proxy runs.
  std::vector<Endpoint> listen{{IpAddress::from_v4(0x7f000001), 3128}};
  std::uint32_t threads = 0;  // Zero for one per core.

  // The proxy's name in Via. If empty, it is derived from the host name and the listeners.
  std::string name;
  bool forwarded_for = false;
  std::vector<Network> proxy_protocol_from;  // Peers that must start with a PROXY header.

  acl::Options access;
  AuthOptions auth;
  PacOptions pac;
  TlsOptions tls;
  PrefetchOptions prefetch;
  Limits limits;
  Timeouts timeouts;
  upstream::Options upstream;

  std::vector<cache::UrlRule> url_rules;  // The first that matches applies.
  std::vector<cache::MirrorRule> mirrors;
  cache::KeyOptions keys;
  // How long after expiry a cached response may be served when its origin fails, unless the
  // response's own directives say otherwise.
  Duration stale_on_error = std::chrono::days(7);
  // A range miss starts a background fetch of the whole object, if that is no larger than this.
  std::uint64_t range_fill_size = 0;
  // A download whose clients have all disconnected is finished if at most this much remains.
  std::uint64_t finish_abandoned = 16 * kMiB;
};

}  // namespace sepia::proxy

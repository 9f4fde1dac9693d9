#pragma once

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
  std::string address;         // "host:port" that browsers should use. Empty for the listener's.
  std::vector<std::string> direct;  // Domains that browsers reach without the proxy.
};

struct TlsOptions {
  std::filesystem::path ca_dir;        // Required if any host is intercepted.
  std::vector<std::string> intercept;  // Domains whose HTTPS is decrypted and cached.
};

struct PrefetchOptions {
  bool enabled = false;
  std::uint32_t page_objects = 64;
  std::uint64_t page_size = 8 * kMiB;
  std::uint64_t object_size = 2 * kMiB;
  std::uint64_t host_size = 32 * kMiB;  // Fetched, and neither used nor written off yet.
  std::uint32_t fetches = 128;          // At one time, as is the next.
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
  Duration client = std::chrono::minutes(5);         // Without progress on a body, either way.
  Duration origin = std::chrono::minutes(5);         // Without progress on a response.
  Duration tunnel_idle = std::chrono::minutes(15);
  Duration collapse = std::chrono::seconds(5);  // For the head of another request's fetch.
  Duration shutdown = std::chrono::seconds(6);  // For running requests to finish.
};

struct Options {
  // These two cannot change while the proxy runs.
  std::vector<Endpoint> listen{{IpAddress::from_v4(0x7f000001), 3128}};
  std::uint32_t threads = 0;  // Zero for one per core.

  std::string name;  // In Via. Empty for one derived from the host name and the listeners.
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
  // How long past its expiry a copy may stand in for a failing origin, unless it says otherwise.
  Duration stale_on_error = std::chrono::days(7);
  // The largest object that a request for one of its ranges starts to fetch whole.
  std::uint64_t range_fill_size = 8 * kGiB;
  // A download that every client has left goes on if at most this much remains.
  std::uint64_t finish_abandoned = 16 * kMiB;
};

}  // namespace sepia::proxy

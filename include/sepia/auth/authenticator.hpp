#pragma once

// Checks clients' proxy logins off the I/O threads, remembers the results, and throttles guessing.

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "sepia/auth/users.hpp"
#include "sepia/util/clock.hpp"
#include "sepia/util/ip.hpp"

namespace sepia::auth {

enum class Verdict {
  accepted,
  missing,    // No Basic credentials.
  rejected,   // Wrong or malformed ones.
  throttled,  // The client has failed too often; they were not checked.
  busy,       // Too many checks are waiting; they were not checked.
};

struct Login {
  Verdict verdict = Verdict::missing;
  std::string user;  // Only when accepted: people type passwords into the name box too.
};

// Checks Basic credentials (RFC 7617). A client is an IPv4 address or an IPv6 /64. Thread-safe.
//
// A login is remembered for the client that made it, for as long as the user's hash stays the
// same, and keeps working while that client is throttled. Someone else at that address could
// use it to test passwords without limit, so it is forgotten after kGuessesPerLogin wrong ones.
class Authenticator {
 public:
  // A client may fail this often at once, and then once in each interval.
  static constexpr int kFailureBurst = 10;
  static constexpr Duration kFailureInterval = std::chrono::seconds(6);
  static constexpr std::size_t kGuessesPerLogin = 5;
  // Different credentials that may wait to be hashed, in all and from one client. A client may be
  // a NAT gateway with a whole building behind it.
  static constexpr std::size_t kMaxChecks = 32'768;
  static constexpr std::size_t kChecksPerClient = 4096;

  // Hashes on up to `threads` threads. Zero means one for each core, but at most eight.
  explicit Authenticator(const Clock& clock, std::size_t threads = 0);
  // Checks that still wait end as `busy`.
  ~Authenticator();

  // Never blocks. Null if the password must be hashed, which check() does.
  std::optional<Login> check_cached(const std::shared_ptr<const Users>& users,
                                    std::string_view proxy_authorization, const IpAddress& client);

  // Never blocks. `done` runs once, on one of the authenticator's threads or inside the call.
  void check(std::shared_ptr<const Users> users, std::string_view proxy_authorization,
             IpAddress client, std::function<void(Login)> done);

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace sepia::auth

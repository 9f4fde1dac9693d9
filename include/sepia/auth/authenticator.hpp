#pragma once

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
// same, and keeps working while that client is throttled. So that nobody behind the same address
// can try passwords against it for free, it is forgotten after kGuessesPerLogin different ones.
class Authenticator {
 public:
  // A client may fail this often at once, and then once in each interval.
  static constexpr int kFailureBurst = 10;
  static constexpr Duration kFailureInterval = std::chrono::seconds(6);
  static constexpr std::size_t kGuessesPerLogin = 5;
  // Different credentials that one client may have waiting.
  static constexpr std::size_t kChecksPerClient = 64;

  explicit Authenticator(const Clock& clock);
  // Checks that still wait end as `busy`.
  ~Authenticator();

  // Never blocks. Null if the password must be hashed, which check() does.
  std::optional<Login> check_cached(const std::shared_ptr<const Users>& users,
                                    std::string_view proxy_authorization, const IpAddress& client);

  // Never blocks. `done` runs once, on the authenticator's thread or inside the call.
  void check(std::shared_ptr<const Users> users, std::string_view proxy_authorization,
             IpAddress client, std::function<void(Login)> done);

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace sepia::auth

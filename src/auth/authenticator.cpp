// The queue of password checks, the table of remembered logins, and the limit on failures.

#include "sepia/auth/authenticator.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <condition_variable>
#include <map>
#include <mutex>
#include <thread>
#include <variant>
#include <vector>

#include <openssl/evp.h>
#include <openssl/rand.h>

#include "sepia/util/base64.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/lru_map.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/worker_pool.hpp"

#include "encoding.hpp"

namespace sepia::auth {
namespace {

constexpr std::size_t kMaxLogins = 100'000;
constexpr std::size_t kMaxFailingClients = 65'536;
constexpr std::size_t kMaxHashingThreads = 8;
constexpr std::size_t kMaxWaitersPerCheck = 1024;
constexpr std::size_t kMaxEncodedCredentials = 1024;

using Digest = std::array<unsigned char, 32>;

// Keyed SHA-256, so that remembered logins hold no password. The digests never leave the process,
// so the secret can be a plain prefix and need not be an HMAC key.
class Digester {
 public:
  Digester() {
    if (!sha256_ || RAND_bytes(secret_.data(), static_cast<int>(secret_.size())) != 1) {
      throw Error("OpenSSL offers no SHA-256 or no random numbers");
    }
  }

  Digest operator()(std::string_view hash, std::string_view credentials) const {
    std::string input(secret_.begin(), secret_.end());
    input.append(hash).append(1, '\0').append(credentials);
    Digest digest{};
    if (EVP_Digest(input.data(), input.size(), digest.data(), nullptr, sha256_.get(), nullptr) !=
        1) {
      throw std::bad_alloc();
    }
    return digest;
  }

 private:
  std::unique_ptr<EVP_MD, decltype(&EVP_MD_free)> sha256_{EVP_MD_fetch(nullptr, "SHA256", nullptr),
                                                          EVP_MD_free};
  Digest secret_{};
};

struct Attempt {
  IpAddress client;
  std::string user;
  std::string password;
  Digest digest{};  // Of the credentials and the user's hash, so a changed hash changes it.
};

struct RememberedLogin {
  Digest digest{};
  std::vector<Digest> guesses;
};

struct PendingCheck {
  std::shared_ptr<const Users> users;
  Attempt attempt;
  std::vector<std::function<void(Login)>> waiters;
};

// The checks of one client that are queued or running.
struct ClientChecks {
  std::map<Digest, PendingCheck> by_digest;
  int hashing = 0;
};

Login login_for(Verdict verdict, const Attempt& attempt) {
  return {verdict, verdict == Verdict::accepted ? attempt.user : std::string()};
}

}  // namespace

class Authenticator::Impl {
 public:
  Impl(const Clock& clock, std::size_t threads)
      : clock_(clock),
        pool_({.thread_name = "sepia-logins", .max_threads = threads, .max_waiting = kMaxChecks}) {}

  ~Impl() {
    stopping_ = true;
    pool_.stop(WorkerPool::WaitingJobs::run);
  }

  // Returns the result if it is known at once, and otherwise the attempt that must be hashed.
  std::variant<Login, Attempt> check_without_hashing(const Users& users, std::string_view field,
                                                     const IpAddress& client) {
    field = trim(field);
    if (!istarts_with(field, "Basic ")) return Login{Verdict::missing};
    const std::string_view encoded = trim(field.substr(6));
    if (encoded.size() > kMaxEncodedCredentials) return Login{Verdict::rejected};
    const std::string credentials = decode_base64(encoded).value_or("");
    const std::size_t colon = credentials.find(':');
    if (colon == std::string::npos) return Login{Verdict::rejected};

    Attempt attempt{client.is_v4() ? client : client.masked(64),
                    as_utf8(credentials.substr(0, colon)), credentials.substr(colon + 1)};
    attempt.digest = digester_(users.hash_of(attempt.user), credentials);
    const std::scoped_lock lock(mutex_);
    if (const auto verdict = known_verdict(attempt)) return login_for(*verdict, attempt);
    return attempt;
  }

  // Queues the attempt and moves from `done`. Without room, returns false and leaves `done` alone.
  bool enqueue(std::shared_ptr<const Users> users, Attempt attempt,
               std::function<void(Login)>& done) {
    const std::scoped_lock lock(mutex_);
    ClientChecks& client = checks_[attempt.client];
    if (const auto same = client.by_digest.find(attempt.digest); same != client.by_digest.end()) {
      if (same->second.waiters.size() >= kMaxWaitersPerCheck) return false;
      same->second.waiters.push_back(std::move(done));
      return true;
    }
    if (client.by_digest.size() >= kChecksPerClient) return false;
    PendingCheck& check = client.by_digest[attempt.digest];
    check = {std::move(users), std::move(attempt)};
    if (!pool_.submit([this, &check] { run_check(check); })) {
      remove_check(check);
      return false;
    }
    check.waiters.push_back(std::move(done));
    return true;
  }

 private:
  void run_check(PendingCheck& pending) {
    std::unique_lock lock(mutex_);
    // The check stays listed while it is hashed, so that requests with the same login can join it.
    const Verdict verdict = stopping_ ? Verdict::busy : decide(pending, lock);
    const PendingCheck check = remove_check(pending);
    lock.unlock();
    for (const auto& done : check.waiters) done(login_for(verdict, check.attempt));
  }

  // This and all functions below need the lock.
  PendingCheck remove_check(PendingCheck& pending) {
    PendingCheck check = std::move(pending);
    const auto client = checks_.find(check.attempt.client);
    client->second.by_digest.erase(check.attempt.digest);
    if (client->second.by_digest.empty()) checks_.erase(client);
    return check;
  }

  Verdict decide(const PendingCheck& check, std::unique_lock<std::mutex>& lock) {
    const Attempt& attempt = check.attempt;
    int& hashing = checks_.at(attempt.client).hashing;
    // A client has no more hashes running than it has failures left, and is judged again when its
    // turn comes. Otherwise a burst of guesses would all be tried before the first had failed.
    hash_finished_.wait(lock,
                        [&] { return hashing == 0 || hashing < failures_left(attempt.client); });
    if (const auto verdict = known_verdict(attempt)) return *verdict;

    // A room of machines that share an account costs one hash. This shortcut comes only now, after
    // the throttle, because a faster answer on arrival would confirm a guess for free.
    bool right = verified_.find(attempt.digest) != nullptr;
    if (!right) {
      ++hashing;
      lock.unlock();
      right = check.users->verify(attempt.user, attempt.password);
      lock.lock();
      --hashing;
      hash_finished_.notify_all();
    }
    if (right) {
      verified_[attempt.digest] = true;
      logins_[{attempt.client, attempt.user}] = {attempt.digest};
      return Verdict::accepted;
    }
    ++failures_[{attempt.client, attempt.digest}];
    Time& full_at = allowance_full_at_[attempt.client];
    full_at = std::max(full_at, clock_.now()) + kFailureInterval;
    return Verdict::rejected;
  }

  // The verdict, if it is known without hashing.
  std::optional<Verdict> known_verdict(const Attempt& attempt) {
    if (is_remembered(attempt)) return Verdict::accepted;
    if (failures_left(attempt.client) == 0) return Verdict::throttled;
    // A device that keeps sending an old password must not lock out everyone at its address.
    const int* failures = failures_.find({attempt.client, attempt.digest});
    if (failures != nullptr && *failures >= kFailureBurst) return Verdict::rejected;
    return std::nullopt;
  }

  bool is_remembered(const Attempt& attempt) {
    const std::pair key(attempt.client, attempt.user);
    RememberedLogin* login = logins_.find(key);
    if (login == nullptr) return false;
    if (login->digest == attempt.digest) return true;
    // A device that keeps repeating one old password counts as one guess.
    if (std::ranges::find(login->guesses, attempt.digest) == login->guesses.end()) {
      login->guesses.push_back(attempt.digest);
    }
    if (login->guesses.size() >= kGuessesPerLogin) logins_.erase(key);
    return false;
  }

  // How often the client may still fail before it is throttled.
  int failures_left(const IpAddress& client) {
    Time* full_at = allowance_full_at_.find(client);
    if (full_at == nullptr) return kFailureBurst;
    const Time now = clock_.now();
    const Duration full_wait = kFailureBurst * kFailureInterval;
    // A clock that was set back must not lengthen the wait.
    *full_at = std::min(*full_at, now + full_wait);
    const Duration wait = std::max(*full_at - now, Duration{0});
    return static_cast<int>((full_wait - wait) / kFailureInterval);
  }

  const Clock& clock_;
  const Digester digester_;

  std::mutex mutex_;  // Guards all below.
  LruMap<std::pair<IpAddress, std::string>, RememberedLogin> logins_{kMaxLogins};
  // When each client will have its full allowance of failures again. A failure adds one interval.
  LruMap<IpAddress, Time> allowance_full_at_{kMaxFailingClients};
  LruMap<std::pair<IpAddress, Digest>, int> failures_{kMaxFailingClients};
  LruMap<Digest, bool> verified_{kMaxLogins};  // Right credentials, whoever sent them.
  std::map<IpAddress, ClientChecks> checks_;
  std::condition_variable hash_finished_;

  std::atomic<bool> stopping_ = false;
  WorkerPool pool_;
};

Authenticator::Authenticator(const Clock& clock, std::size_t threads) {
  if (threads == 0) {
    threads = std::clamp<std::size_t>(std::thread::hardware_concurrency(), 1, kMaxHashingThreads);
  }
  impl_ = std::make_unique<Impl>(clock, threads);
}

Authenticator::~Authenticator() = default;

std::optional<Login> Authenticator::check_cached(const std::shared_ptr<const Users>& users,
                                                 std::string_view proxy_authorization,
                                                 const IpAddress& client) {
  auto result = impl_->check_without_hashing(*users, proxy_authorization, client);
  if (auto* login = std::get_if<Login>(&result)) return std::move(*login);
  return std::nullopt;
}

void Authenticator::check(std::shared_ptr<const Users> users, std::string_view proxy_authorization,
                          IpAddress client, std::function<void(Login)> done) {
  auto result = impl_->check_without_hashing(*users, proxy_authorization, client);
  if (auto* login = std::get_if<Login>(&result)) {
    done(std::move(*login));
  } else if (!impl_->enqueue(std::move(users), std::get<Attempt>(std::move(result)), done)) {
    done({Verdict::busy});
  }
}

}  // namespace sepia::auth

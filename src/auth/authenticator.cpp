#include "sepia/auth/authenticator.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <list>
#include <mutex>
#include <variant>
#include <vector>

#include <openssl/evp.h>
#include <openssl/rand.h>

#include "sepia/util/base64.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/lru_map.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/worker_pool.hpp"

namespace sepia::auth {
namespace {

constexpr std::size_t kMaxLogins = 100'000;
constexpr std::size_t kMaxFailingClients = 65'536;
constexpr std::size_t kMaxChecks = 1024;
constexpr std::size_t kMaxWaitersPerCheck = 1024;
constexpr std::size_t kMaxEncodedCredentials = 1024;

using Digest = std::array<unsigned char, 32>;

// SHA-256 under a secret of this process. Digests never leave it, so a plain prefix will do.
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

struct ProvenLogin {
  Digest digest{};
  std::vector<Digest> guesses;
};

struct PendingCheck {
  std::shared_ptr<const Users> users;
  Attempt attempt;
  std::vector<std::function<void(Login)>> waiters;
};

Login login_for(Verdict verdict, const Attempt& attempt) {
  return {verdict, verdict == Verdict::accepted ? attempt.user : std::string()};
}

}  // namespace

class Authenticator::Impl {
 public:
  explicit Impl(const Clock& clock) : clock_(clock) {}

  ~Impl() {
    stopping_ = true;
    pool_.stop(WorkerPool::WaitingJobs::run);
  }

  // The answer, or the attempt that has to be hashed for one.
  std::variant<Login, Attempt> judge(const Users& users, std::string_view field,
                                     const IpAddress& client) {
    field = trim(field);
    if (!istarts_with(field, "Basic ")) return Login{Verdict::missing};
    const std::string_view encoded = trim(field.substr(6));
    if (encoded.size() > kMaxEncodedCredentials) return Login{Verdict::rejected};
    const std::string credentials = decode_base64(encoded).value_or("");
    const std::size_t colon = credentials.find(':');
    if (colon == std::string::npos) return Login{Verdict::rejected};

    Attempt attempt{client.is_v4() ? client : client.masked(64), credentials.substr(0, colon),
                    credentials.substr(colon + 1)};
    attempt.digest = digester_(users.hash_of(attempt.user), credentials);
    const std::scoped_lock lock(mutex_);
    if (const auto verdict = recall(attempt)) return login_for(*verdict, attempt);
    return attempt;
  }

  // Takes `done` unless it returns false.
  bool enqueue(std::shared_ptr<const Users> users, Attempt attempt,
               std::function<void(Login)>& done) {
    const std::scoped_lock lock(mutex_);
    std::size_t from_client = 0;
    for (PendingCheck& check : checks_) {
      if (check.attempt.client != attempt.client) continue;
      ++from_client;
      if (check.attempt.digest != attempt.digest) continue;
      if (check.waiters.size() >= kMaxWaitersPerCheck) return false;
      check.waiters.push_back(std::move(done));
      return true;
    }
    if (from_client >= kChecksPerClient) return false;
    const auto check = checks_.insert(checks_.end(), {std::move(users), std::move(attempt)});
    if (!pool_.submit([this, check] { run_check(check); })) {
      checks_.erase(check);
      return false;
    }
    check->waiters.push_back(std::move(done));
    return true;
  }

 private:
  void run_check(std::list<PendingCheck>::iterator pending) {
    std::unique_lock lock(mutex_);
    // The check stays listed while it is hashed, so that requests with the same login can join it.
    const Verdict verdict = stopping_ ? Verdict::busy : decide(*pending, lock);
    const PendingCheck check = std::move(*pending);
    checks_.erase(pending);
    lock.unlock();
    for (const auto& done : check.waiters) done(login_for(verdict, check.attempt));
  }

  Verdict decide(const PendingCheck& check, std::unique_lock<std::mutex>& lock) {
    const Attempt& attempt = check.attempt;
    // Asked again, or a burst of guesses would all pass before the first had failed.
    if (const auto verdict = recall(attempt)) return *verdict;
    lock.unlock();
    const bool right = check.users->verify(attempt.user, attempt.password);
    lock.lock();
    if (right) {
      logins_[{attempt.client, attempt.user}] = {attempt.digest};
      return Verdict::accepted;
    }
    ++failures_[{attempt.client, attempt.digest}];
    Time& forgiven = forgiven_at_[attempt.client];
    forgiven = std::max(forgiven, clock_.now()) + kFailureInterval;
    return Verdict::rejected;
  }

  // The verdict, if it takes no hashing. This and the two below need the lock.
  std::optional<Verdict> recall(const Attempt& attempt) {
    if (is_proven(attempt)) return Verdict::accepted;
    if (is_throttled(attempt.client)) return Verdict::throttled;
    // A device that keeps sending an old password must not lock out everyone at its address.
    const int* failures = failures_.find({attempt.client, attempt.digest});
    if (failures != nullptr && *failures >= kFailureBurst) return Verdict::rejected;
    return std::nullopt;
  }

  bool is_proven(const Attempt& attempt) {
    const std::pair key(attempt.client, attempt.user);
    ProvenLogin* login = logins_.find(key);
    if (login == nullptr) return false;
    if (login->digest == attempt.digest) return true;
    // A device that repeats an old password is one guess, however long it goes on.
    if (std::ranges::find(login->guesses, attempt.digest) == login->guesses.end()) {
      login->guesses.push_back(attempt.digest);
    }
    if (login->guesses.size() >= kGuessesPerLogin) logins_.erase(key);
    return false;
  }

  bool is_throttled(const IpAddress& client) {
    Time* forgiven = forgiven_at_.find(client);
    if (forgiven == nullptr) return false;
    const Time now = clock_.now();
    // A clock that was set back must not lengthen the wait.
    *forgiven = std::min(*forgiven, now + kFailureBurst * kFailureInterval);
    return *forgiven - now > (kFailureBurst - 1) * kFailureInterval;
  }

  const Clock& clock_;
  const Digester digester_;

  std::mutex mutex_;  // Guards all below.
  LruMap<std::pair<IpAddress, std::string>, ProvenLogin> logins_{kMaxLogins};
  // Each failure puts off, by one interval, the time at which a client's record is clean.
  LruMap<IpAddress, Time> forgiven_at_{kMaxFailingClients};
  LruMap<std::pair<IpAddress, Digest>, int> failures_{kMaxFailingClients};
  std::list<PendingCheck> checks_;

  std::atomic<bool> stopping_ = false;
  WorkerPool pool_{{.thread_name = "sepia-logins", .max_waiting = kMaxChecks - 1}};
};

Authenticator::Authenticator(const Clock& clock) : impl_(std::make_unique<Impl>(clock)) {}

Authenticator::~Authenticator() = default;

std::optional<Login> Authenticator::check_cached(const std::shared_ptr<const Users>& users,
                                                 std::string_view proxy_authorization,
                                                 const IpAddress& client) {
  auto result = impl_->judge(*users, proxy_authorization, client);
  if (auto* login = std::get_if<Login>(&result)) return std::move(*login);
  return std::nullopt;
}

void Authenticator::check(std::shared_ptr<const Users> users, std::string_view proxy_authorization,
                          IpAddress client, std::function<void(Login)> done) {
  auto result = impl_->judge(*users, proxy_authorization, client);
  if (auto* login = std::get_if<Login>(&result)) {
    done(std::move(*login));
  } else if (!impl_->enqueue(std::move(users), std::get<Attempt>(std::move(result)), done)) {
    done({Verdict::busy});
  }
}

}  // namespace sepia::auth

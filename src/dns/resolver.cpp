#include "sepia/dns/resolver.hpp"

#include <map>
#include <mutex>
#include <thread>

#include <sys/eventfd.h>
#include <sys/socket.h>

#include "sepia/util/error.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/thread_name.hpp"
#include "sepia/util/unique_fd.hpp"

#include "ares_client.hpp"
#include "hosts_file.hpp"

namespace sepia::dns {
namespace {

using namespace std::chrono_literals;
using Steady = std::chrono::steady_clock;
using Status = Resolution::Status;

constexpr std::size_t kMaxCachedNames = 16'384;
constexpr std::size_t kMaxLookups = 4096;
// How long one family's addresses wait for the other's. RFC 8305, 3 gives the first. The second is
// long because many hosts have no IPv6 route.
constexpr Duration kWaitForIpv6 = 50ms;
constexpr Duration kWaitForIpv4 = 2s;
constexpr Duration kHostsCheckInterval = 5s;

ResolutionPtr fixed_answer(Status status, std::vector<IpAddress> addresses = {}) {
  return std::make_shared<const Resolution>(Resolution{status, std::move(addresses)});
}

class CaresResolver final : public Resolver {
 public:
  CaresResolver(const Options& options, const Clock& clock)
      : options_(options), clock_(clock), client_(options) {
    if (!wake_) throw Error("cannot set up DNS: {}", errno_text(errno));
    refresh_hosts();
    thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
  }
  ~CaresResolver() override {
    thread_.request_stop();
    ::eventfd_write(wake_.get(), 1);
  }

  ResolutionPtr known(std::string_view host) override {
    if (const auto literal = IpAddress::from_host(host))
      return fixed_answer(Status::found, {*literal});
    const std::scoped_lock lock(mutex_);
    return known_locked(host);
  }

  void resolve(std::string_view host, std::function<void(ResolutionPtr)> done) override {
    std::unique_lock lock(mutex_);
    ResolutionPtr answer = known_locked(host);
    if (!answer && waiters_.size() >= kMaxLookups && !waiters_.contains(host)) {
      answer = fixed_answer(Status::failed);
    }
    if (answer) {
      lock.unlock();
      return done(answer);
    }
    request_lookup(host);
    waiters_.find(host)->second.push_back(std::move(done));
  }

 private:
  struct Cached {
    ResolutionPtr resolution;
    Time expires;
    bool renewing = false;  // It lasts until the lookup under way replaces it.
  };
  // The two queries for one name.
  struct Lookup {
    std::string host;
    Steady::time_point due;  // When it answers with what it has.
    int unanswered = 2;
    int unknown_families = 2;  // Unanswered, or answered with a failure.
    bool asked = true;         // Whether both went to a server.
    Resolution resolution{Status::not_found};
    Duration ttl = Duration::max();
  };

  // Needs the lock. False if one is under way already.
  bool request_lookup(std::string_view host) {
    if (!waiters_.try_emplace(std::string(host)).second) return false;
    requested_.emplace_back(host);
    ::eventfd_write(wake_.get(), 1);
    return true;
  }

  ResolutionPtr known_locked(std::string_view host) {
    const std::string_view name = host.ends_with('.') ? host.substr(0, host.size() - 1) : host;
    if (const auto listed = hosts_.find(name); listed != hosts_.end()) return listed->second;
    // RFC 6761, 6.3.
    if (name == "localhost" || name.ends_with(".localhost")) {
      return fixed_answer(Status::found,
                          {*IpAddress::parse("127.0.0.1"), *IpAddress::parse("::1")});
    }
    const auto found = cache_.find(host);
    if (found == cache_.end()) return nullptr;
    Cached& cached = found->second;
    if (cached.renewing) return cached.resolution;
    if (cached.expires <= clock_.now()) return nullptr;
    // A silent name is asked for again while it is in use, so that nobody has to wait for it anew,
    // and an answer takes effect as soon as there is one.
    if (cached.resolution->status == Status::timed_out && waiters_.size() < kMaxLookups / 2) {
      cached.renewing = request_lookup(host);
    }
    return cached.resolution;
  }

  void run(const std::stop_token& stop) {
    name_this_thread("sepia-dns");
    auto next_hosts_check = Steady::now() + kHostsCheckInterval;
    while (!stop.stop_requested()) {
      auto due = next_hosts_check;
      for (const auto& lookup : lookups_) due = std::min(due, lookup->due);
      client_.poll(wake_.get(), std::chrono::ceil<Duration>(due - Steady::now()));
      start_requested();

      const auto now = Steady::now();
      std::erase_if(lookups_, [&](const auto& lookup) {
        if (lookup->due <= now) conclude(*lookup);
        return lookup->due <= now;
      });
      if (now >= next_hosts_check) {
        refresh_hosts();
        next_hosts_check = now + kHostsCheckInterval;
      }
    }
  }

  void start_requested() {
    eventfd_t ignored = 0;
    ::eventfd_read(wake_.get(), &ignored);
    std::unique_lock lock(mutex_);
    const std::vector<std::string> hosts = std::exchange(requested_, {});
    lock.unlock();

    for (const std::string& host : hosts) {
      const auto lookup = std::make_shared<Lookup>(Lookup{host, Steady::now() + options_.timeout});
      lookups_.push_back(lookup);
      for (const int family : {AF_INET6, AF_INET}) {
        client_.query(host, family, [this, lookup, family](const AresClient::Answer& answer) {
          merge(*lookup, family, answer);
        });
      }
    }
  }

  void merge(Lookup& lookup, int family, const AresClient::Answer& answer) {
    Resolution& all = lookup.resolution;
    if (answer.resolution.status == Status::found) {
      const auto& more = answer.resolution.addresses;
      all.addresses.insert(all.addresses.end(), more.begin(), more.end());
      all.status = Status::found;
      lookup.ttl = std::min(lookup.ttl, answer.ttl);
      lookup.due =
          std::min(lookup.due, Steady::now() + (family == AF_INET ? kWaitForIpv6 : kWaitForIpv4));
    } else if (all.status == Status::not_found) {
      all.status = answer.resolution.status;
    }
    lookup.asked = lookup.asked && answer.asked;
    const Status status = answer.resolution.status;
    if (status == Status::found || status == Status::not_found) --lookup.unknown_families;
    // A family that answers after the waiters have left still improves the cached answer.
    if (--lookup.unanswered == 0) {
      lookup.due = {};
      if (all.status == Status::found) remember(lookup);
    }
  }

  void conclude(Lookup& lookup) {
    if (lookup.unanswered > 0 && lookup.resolution.status != Status::found) {
      lookup.resolution.status = Status::timed_out;
    }
    const ResolutionPtr answer = remember(lookup);
    std::unique_lock lock(mutex_);
    const auto waiting = waiters_.extract(lookup.host);
    lock.unlock();
    for (const auto& done : waiting.mapped()) done(answer);
  }

  ResolutionPtr remember(const Lookup& lookup) {
    auto answer = std::make_shared<const Resolution>(lookup.resolution);
    Duration ttl = answer->status == Status::found ? std::min(lookup.ttl, options_.max_ttl)
                                                   : options_.negative_ttl;
    if (lookup.unknown_families > 0) ttl = std::min(ttl, options_.negative_ttl);
    // Our own lack of descriptors says nothing about the name, and trying again costs no wait.
    if (!lookup.asked && answer->status == Status::failed) ttl = Duration{0};
    const Time now = clock_.now();
    const std::scoped_lock lock(mutex_);
    if (cache_.size() >= kMaxCachedNames) {
      // What has expired goes, and an arbitrary quarter of the rest, so that this is rare.
      std::size_t seen = 0;
      std::erase_if(cache_, [&](const auto& entry) {
        return ++seen % 4 == 0 || entry.second.expires <= now;
      });
    }
    cache_[lookup.host] = {answer, now + ttl};
    return answer;
  }

  void refresh_hosts() {
    std::error_code ignored;
    const auto modified = std::filesystem::last_write_time(options_.hosts_file, ignored);
    if (hosts_modified_ == modified) return;
    std::optional<HostTable> hosts = read_hosts_file(options_.hosts_file);
    if (!hosts) return;
    hosts_modified_ = modified;
    const std::scoped_lock lock(mutex_);
    hosts_.swap(*hosts);
  }

  const Options options_;
  const Clock& clock_;
  UniqueFd wake_{::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};

  std::mutex mutex_;  // Guards the next four.
  HostTable hosts_;
  std::unordered_map<std::string, Cached, StringHash, std::equal_to<>> cache_;
  std::map<std::string, std::vector<std::function<void(ResolutionPtr)>>, std::less<>> waiters_;
  std::vector<std::string> requested_;

  // For the thread alone.
  AresClient client_;
  std::vector<std::shared_ptr<Lookup>> lookups_;
  std::optional<std::filesystem::file_time_type> hosts_modified_;
  std::jthread thread_;
};

}  // namespace

std::unique_ptr<Resolver> Resolver::create(const Options& options, const Clock& clock) {
  return std::make_unique<CaresResolver>(options, clock);
}

}  // namespace sepia::dns

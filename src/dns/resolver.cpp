// The resolver's thread and cache: it merges the A and AAAA answers for each name, follows changes
// to resolv.conf and the hosts file, and tracks whether the name servers work.

#include "sepia/dns/resolver.hpp"

#include <atomic>
#include <map>
#include <mutex>
#include <thread>

#include <sys/eventfd.h>
#include <sys/socket.h>

#include "sepia/util/error.hpp"
#include "sepia/util/log.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/thread_name.hpp"
#include "sepia/util/unique_fd.hpp"

#include "ares_client.hpp"
#include "file_watch.hpp"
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
// How often the two files are checked for changes, and failing name servers are probed.
constexpr Duration kCheckInterval = 1s;

ResolutionPtr fixed_answer(Status status, std::vector<IpAddress> addresses = {}) {
  return std::make_shared<const Resolution>(Resolution{status, std::move(addresses)});
}

bool is_conclusive(Status status) {
  return status == Status::found || status == Status::not_found;
}

class CaresResolver final : public Resolver {
 public:
  CaresResolver(const Options& options, const Clock& clock) : options_(options), clock_(clock) {
    if (!wake_) throw Error("cannot set up DNS: {}", errno_text(errno));
    resolv_conf_watch_.has_changed();
    client_ = std::make_unique<AresClient>(options_);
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

  bool is_working() const override { return working_; }

 private:
  struct Cached {
    ResolutionPtr resolution;
    Time expires;
    bool renewing = false;  // If true, it stays valid until the running lookup replaces it.
  };
  // The two queries for one name.
  struct Lookup {
    std::string host;
    Steady::time_point due;  // When the waiters get whatever has arrived.
    int unanswered = 2;
    int unknown_families = 2;  // Unanswered, or answered with a failure.
    bool asked = true;         // Whether both queries were sent.
    Resolution resolution{Status::not_found};
    Duration ttl = Duration::max();
  };

  // Requires the lock. Returns false if a lookup of this name is already running.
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
    // A name that timed out is looked up again in the background for as long as it is in use.
    // Clients then fail at once instead of waiting again, and an answer takes effect as soon as it
    // comes.
    if (cached.resolution->status == Status::timed_out && waiters_.size() < kMaxLookups / 2) {
      cached.renewing = request_lookup(host);
    }
    return cached.resolution;
  }

  void run(const std::stop_token& stop) {
    name_this_thread("sepia-dns");
    auto next_check = Steady::now() + kCheckInterval;
    while (!stop.stop_requested()) {
      auto due = next_check;
      for (const auto& lookup : lookups_) due = std::min(due, lookup->due);
      client_->poll(wake_.get(), std::chrono::ceil<Duration>(due - Steady::now()));
      start_requested();

      const auto now = Steady::now();
      std::erase_if(lookups_, [&](const auto& lookup) {
        if (lookup->due <= now) conclude(*lookup);
        return lookup->due <= now;
      });
      if (now >= next_check) {
        refresh_hosts();
        refresh_resolv_conf();
        probe_if_needed();
        next_check = now + kCheckInterval;
      }
    }
  }

  void start_requested() {
    eventfd_t ignored = 0;
    ::eventfd_read(wake_.get(), &ignored);
    std::unique_lock lock(mutex_);
    const std::vector<std::string> hosts = std::exchange(requested_, {});
    lock.unlock();

    for (const std::string& host : hosts) start_lookup(host, Steady::now() + options_.timeout);
  }

  void start_lookup(const std::string& host, Steady::time_point due) {
    const auto lookup = std::make_shared<Lookup>(Lookup{host, due});
    lookups_.push_back(lookup);
    for (const int family : {AF_INET6, AF_INET}) {
      client_->query(host, family, [this, lookup, family](const AresClient::Answer& answer) {
        merge(*lookup, family, answer);
      });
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
    if (is_conclusive(status)) --lookup.unknown_families;
    if (status == Status::found) {
      ++names_found_;
      set_working(true);
    }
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
    if (!is_conclusive(lookup.resolution.status)) lookup_failed_ = true;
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
      // Drop the expired entries and an arbitrary quarter of the rest, so that this scan is rare.
      std::size_t seen = 0;
      std::erase_if(cache_, [&](const auto& entry) {
        return ++seen % 4 == 0 || entry.second.expires <= now;
      });
    }
    cache_[lookup.host] = {answer, now + ttl};
    return answer;
  }

  void refresh_hosts() {
    if (!hosts_watch_.has_changed()) return;
    std::optional<HostTable> hosts = read_hosts_file(options_.hosts_file);
    if (!hosts) return hosts_watch_.reset();
    const std::scoped_lock lock(mutex_);
    hosts_.swap(*hosts);
  }

  // The old servers' answers are dropped, since the new ones may answer otherwise.
  void refresh_resolv_conf() {
    if (!resolv_conf_watch_.has_changed()) return;
    if (!replace_client()) return resolv_conf_watch_.reset();
    log::info("{} has changed, and was read again", options_.resolv_conf.string());
    const std::scoped_lock lock(mutex_);
    cache_.clear();
  }

  // Reads resolv.conf again. Running lookups start over on the new client, and keep their
  // deadlines. Returns false, and keeps the old client, if c-ares cannot be set up.
  bool replace_client() {
    try {
      client_ = std::make_unique<AresClient>(options_);
    } catch (const Error&) {
      return false;
    }
    probing_ = false;
    for (const auto& lookup : std::exchange(lookups_, {})) {
      if (lookup->resolution.status == Status::found) {
        conclude(*lookup);
      } else {
        start_lookup(lookup->host, lookup->due);
      }
    }
    return true;
  }

  // Finds out whether a failed lookup was the fault of that name or of the name servers.
  void probe_if_needed() {
    if (probing_ || (working_ && !lookup_failed_)) return;
    lookup_failed_ = false;
    // If c-ares cannot open resolv.conf, for example for lack of a descriptor, it silently falls
    // back on a server at 127.0.0.1. So the file is read again for as long as the servers fail.
    if (!working_) replace_client();
    probing_ = true;
    client_->probe([this, found_before = names_found_](const AresClient::Answer& answer) {
      probing_ = false;
      set_working(is_conclusive(answer.resolution.status) || names_found_ != found_before);
    });
  }

  void set_working(bool working) {
    if (working_.exchange(working) == working) return;
    if (working) {
      log::info("DNS works again");
    } else {
      log::warning("DNS lookups fail: no name server in {} gives an answer",
                   options_.servers.empty() ? options_.resolv_conf.string() : "dns.servers");
    }
  }

  const Options options_;
  const Clock& clock_;
  UniqueFd wake_{::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};

  std::mutex mutex_;  // Guards the next four.
  HostTable hosts_;
  std::unordered_map<std::string, Cached, StringHash, std::equal_to<>> cache_;
  std::map<std::string, std::vector<std::function<void(ResolutionPtr)>>, std::less<>> waiters_;
  std::vector<std::string> requested_;

  std::atomic<bool> working_ = true;

  // The rest is used only by the resolver's thread.
  FileWatch hosts_watch_{options_.hosts_file};
  FileWatch resolv_conf_watch_{options_.resolv_conf};
  std::unique_ptr<AresClient> client_;
  std::vector<std::shared_ptr<Lookup>> lookups_;
  std::uint64_t names_found_ = 0;
  bool lookup_failed_ = false;  // Since the last probe was sent.
  bool probing_ = false;
  std::jthread thread_;
};

}  // namespace

std::unique_ptr<Resolver> Resolver::create(const Options& options, const Clock& clock) {
  return std::make_unique<CaresResolver>(options, clock);
}

}  // namespace sepia::dns

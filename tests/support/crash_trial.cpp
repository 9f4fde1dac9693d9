// The clients of CrashTrial, and its record of which objects must or must not survive a crash.

#include "support/crash_trial.hpp"

#include <thread>

#include <fmt/format.h>

namespace sepia::test {

struct CrashTrial::Client {
  const ProxyPorts& ports;
  const std::vector<std::uint64_t>& changing;
  Duration pause;
  std::mt19937_64 random;
  Wire proxy = Wire::connect(ports.proxy);
};

VersionedSite::Answer CrashTrial::read(Wire& proxy, std::uint64_t object, unsigned variant,
                                       std::string_view fields) {
  const std::uint64_t oldest = promises_[object].oldest_version;
  VersionedSite::Answer answer = site_.fetch(proxy, object, variant, fields);
  if (answer.kind == VersionedSite::Answer::Kind::wrong) {
    record_violation(fmt::format("wrong bytes for object {}: {}", object, answer.head));
  } else if (answer.version != 0 && answer.version < oldest) {
    record_violation(
        fmt::format("object {} was purged before version {}: {}", object, oldest, answer.head));
  }
  if (answer.whole()) ++bodies_;
  return answer;
}

void CrashTrial::audit(const ProxyPorts& ports) {
  for (std::uint64_t object = 0; object < kObjects; ++object) {
    const unsigned promised = promises_[object].stored_variants;
    for (unsigned variant = 0; variant < VersionedSite::variants_of(object); ++variant) {
      Wire proxy = Wire::connect(ports.proxy);
      const auto answer = read(proxy, object, variant, VersionedSite::kOnlyIfCached);
      const bool is_promised = (promised >> variant & 1) != 0;
      promised_hits_ += is_promised ? 1 : 0;
      if (answer.whole()) {
        promises_[object].stored_variants |= 1U << variant;
      } else if (is_promised || answer.kind != VersionedSite::Answer::Kind::not_stored) {
        record_violation(
            fmt::format("variant {} of object {} is lost: {}", variant, object, answer.head));
      }
    }
  }
}

void CrashTrial::run(const ProxyPorts& ports, const Load& load, const Crash& crash) {
  std::vector<std::uint64_t> changing;
  std::vector<std::uint64_t> renewed;
  for (std::uint64_t object = 0; object < kObjects; ++object) {
    const std::uint64_t lot = random_() % 6;
    if (lot < 3) changing.push_back(object);
    if (lot == 3) renewed.push_back(object);
  }
  Wire proxy = Wire::connect(ports.proxy);
  for (const std::uint64_t object : renewed) {
    promises_[object].stored_variants = 0;
    site_.change(object);
    for (unsigned variant = 0; variant < VersionedSite::variants_of(object); ++variant) {
      const auto answer = read(proxy, object, variant, "Cache-Control: no-cache\r\n");
      if (!answer.whole())
        record_violation(fmt::format("object {} failed: {}", object, answer.head));
    }
  }

  requests_ = 0;
  std::deque<Client> clients;
  std::array<std::jthread, 4> threads;
  for (std::size_t i = 0; i < threads.size(); ++i) {
    clients.push_back({ports, changing, load.pause, std::mt19937_64(random_())});
  }
  for (std::size_t i = 0; i < threads.size(); ++i) {
    threads.at(i) = std::jthread([&, i] { browse(clients[i], crash); });
  }
  std::this_thread::sleep_for(load.duration);
  eventually([&] { return requests_ >= load.requests || !broken().empty(); });
  crash.cause();
  if (load.duration < kDurableAfter) return;
  for (const std::uint64_t object : renewed) promises_[object].stored_variants = ~0U;
  aged_objects_ += renewed.size();
}

void CrashTrial::browse(Client& client, const Crash& crash) {
  std::string trouble = "a request failed";
  try {
    while (!crash.happened() && act(client, crash)) std::this_thread::sleep_for(client.pause);
  } catch (const std::exception& error) {
    trouble = error.what();
  }
  if (!crash.happened()) record_violation("before the crash, " + trouble);
}

// False if the request fails.
bool CrashTrial::act(Client& client, const Crash& crash) {
  enum Action { replace, replace_too, validate, purge, post, kChanges };
  ++requests_;
  const std::uint64_t action = client.random() % (2 * kChanges);
  const bool changes = action < kChanges && !client.changing.empty();
  const std::uint64_t object = changes ? client.changing[client.random() % client.changing.size()]
                                       : client.random() % kObjects;
  const auto variant = static_cast<unsigned>(client.random() % VersionedSite::variants_of(object));
  if (!changes) return read(client.proxy, object, variant).whole();

  promises_[object].stored_variants = 0;
  std::uint64_t version = 0;
  if (action == post) {
    client.proxy.send(request("POST", site_.url(object), "Content-Length: 0\r\n"));
    const Message reply = client.proxy.read_message();
    if (reply.status() != 200) return false;
    version = std::stoull(reply["X-Version"]);
  } else if (action == purge) {
    version = site_.change(object);
    // A purge that the disk was too slow for says so, and promises nothing.
    if (!client.ports.purge("url", site_.url(object))) return true;
  } else {
    if (action != validate) site_.change(object);
    return read(client.proxy, object, variant, "Cache-Control: max-age=0\r\n").whole();
  }
  if (!crash.happened()) note_purge(object, version);
  return true;
}

void CrashTrial::note_purge(std::uint64_t object, std::uint64_t version) {
  const std::scoped_lock lock(mutex_);
  auto& oldest = promises_[object].oldest_version;
  oldest = std::max(oldest.load(), version);
  ++purges_;
}

bool CrashTrial::purge_frees_the_disk(const ProxyPorts& ports,
                                      const std::filesystem::path& directory) {
  // The manifest, the catalog's files and the policy's state remain.
  constexpr std::uint64_t kFixedFiles = 512 * kKiB;
  return ports.purge("prefix", site_.origin().url()) &&
         eventually([&] { return bytes_below(directory) < kFixedFiles; });
}

void CrashTrial::record_violation(std::string violation) {
  const std::scoped_lock lock(mutex_);
  if (broken_.size() < 10) broken_.push_back(std::move(violation));
}

std::vector<std::string> CrashTrial::broken() const {
  const std::scoped_lock lock(mutex_);
  return broken_;
}

std::string CrashTrial::summary() const {
  return fmt::format("{} bodies checked, {} purges, {} promised hits, {} objects left for 10 s",
                     bodies_.load(), purges_.load(), promised_hits_, aged_objects_);
}

}  // namespace sepia::test

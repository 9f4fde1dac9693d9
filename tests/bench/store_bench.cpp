// Measures the store alone, in a directory under $TMPDIR. docs/internals/store.md has the figures.
//
//   store_bench churn SIZE young|random|fifo [BODY_SIZE]
//       Stores ten times SIZE, evicting in that manner. Bodies are of all sizes, unless one is
//       given. Exits with 1 if disk use, the live share or the bytes written pass their bounds.
//   store_bench flood SIZE young|random|fifo [BODY_SIZE]
//       The same, without waiting for space to be reclaimed.
//   store_bench objects COUNT BODY_SIZE
//       Times a restart and hits with that many objects.

#include <algorithm>
#include <atomic>
#include <cmath>
#include <condition_variable>
#include <deque>
#include <future>
#include <random>
#include <thread>

#include <fmt/format.h>
#include <malloc.h>

#include "sepia/store/store.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/hash.hpp"
#include "sepia/util/text.hpp"

#include "support/temp_dir.hpp"

namespace sepia::store {
namespace {

constexpr std::size_t kMetadataSize = 450;
constexpr std::uint64_t kPace = 16 * kMiB;

ObjectId id_of(std::uint64_t number) {
  return resource_of(mix64(number + 1));
}

double seconds(clockid_t clock) {
  timespec now{};
  ::clock_gettime(clock, &now);
  return static_cast<double>(now.tv_sec) + static_cast<double>(now.tv_nsec) / 1e9;
}
double wall_seconds() {
  return seconds(CLOCK_MONOTONIC);
}
double cpu_seconds() {
  return seconds(CLOCK_PROCESS_CPUTIME_ID);
}
double ratio(std::uint64_t part, std::uint64_t whole) {
  return static_cast<double>(part) / static_cast<double>(whole);
}

std::uint64_t bytes_written() {
  const std::string counters = test::read_file("/proc/self/io");
  return std::stoull(counters.substr(counters.find("wchar:") + 6));
}

std::uint64_t heap_bytes() {
  const auto heap = ::mallinfo2();
  return heap.uordblks + heap.hblkhd;
}

struct Usage {
  std::uint64_t bytes = 0;
  std::uint64_t files = 0;
};

Usage usage_of(const std::filesystem::path& directory) {
  Usage usage;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(directory)) {
    std::error_code gone;
    const std::uint64_t size = entry.file_size(gone);
    if (gone) continue;
    usage.bytes += size;
    ++usage.files;
  }
  return usage;
}

// Waits whenever the store delays an append, as a download would.
void put(Store& store, ObjectId id, const Bytes& body) {
  std::string metadata(kMetadataSize, 'm');
  if (body.size() <= kMaxSmallBody) {
    store.persist(*store.stage(id, std::move(metadata), body));
    return;
  }
  auto writer = store.write(body.size());
  for (std::size_t at = 0; writer && at < body.size(); at += kChunkSize) {
    const auto written = std::make_shared<std::promise<bool>>();
    auto result = written->get_future();
    writer->append(body.slice(at, kChunkSize), [written](bool ok) { written->set_value(ok); });
    if (!result.get()) writer.reset();
  }
  if (!writer) throw Error("the store refused a body: {}", store.stats().disk_failure);
  store.commit(id, std::move(metadata), std::move(writer));
}

// The objects in the cache, oldest first, and which of them leaves next.
class Population {
 public:
  explicit Population(std::string_view manner) : manner_(manner) {
    if (manner != "young" && manner != "random" && manner != "fifo") {
      throw Error("unknown manner of eviction: {}", manner);
    }
  }

  void add(Store& store, ObjectId id, std::uint64_t size) {
    const std::uint64_t charge = size + store.overhead(kMetadataSize);
    for (used_ += charge; used_ > store.capacity();) {
      const auto victim = objects_.begin() + static_cast<std::ptrdiff_t>(pick());
      store.remove(victim->first);
      used_ -= victim->second;
      // Only the other eviction orders need the list sorted by age, and keeping it so is slow.
      if (manner_ == "random") {
        *victim = objects_.back();
        objects_.pop_back();
      } else {
        objects_.erase(victim);
      }
    }
    objects_.emplace_back(id, charge);
  }

 private:
  std::size_t pick() {
    const std::size_t count = objects_.size();
    if (manner_ == "fifo") return 0;
    // Four in five victims come from the newest tenth.
    if (manner_ == "young" && random_() % 5 != 0) return count - 1 - random_() % (count / 10 + 1);
    return random_() % count;
  }

  std::string_view manner_;
  std::deque<std::pair<ObjectId, std::uint64_t>> objects_;
  std::uint64_t used_ = 0;
  std::mt19937_64 random_{2};
};

void churn(std::uint64_t budget, std::string_view manner, bool paced,
           std::optional<std::uint64_t> body_size) {
  const test::TempDir directory;
  const auto store = Store::open({.directory = directory.path(), .disk_budget = budget});
  std::atomic<std::uint64_t> lost = 0;
  store->start({.lost = [&](ObjectId) { ++lost; }});
  store->settle();

  std::atomic<std::uint64_t> peak = 0;
  std::jthread sampler([&](const std::stop_token& stop) {
    for (; !stop.stop_requested(); std::this_thread::sleep_for(std::chrono::milliseconds(50))) {
      peak = std::max(peak.load(), usage_of(directory.path()).bytes);
    }
  });

  // Log-normal around 8 KiB, as on the web: most objects are small, and many bytes are not.
  std::mt19937_64 random(1);
  std::lognormal_distribution<double> sizes(std::log(8192.0), 2.0);
  const Bytes source(std::string(std::min(budget / 32, 32 * kMiB), 'b'));
  Population population(manner);
  const std::uint64_t written_before = bytes_written();
  std::uint64_t stored = 0;
  std::uint64_t least_live = budget;
  for (std::uint64_t number = 0; stored < 10 * budget; ++number) {
    const Bytes body = source.slice(0, body_size.value_or(static_cast<std::size_t>(sizes(random))));
    population.add(*store, id_of(number), body.size());
    put(*store, id_of(number), body);
    stored += body.size();
    if (paced && stored % kPace < body.size()) store->settle();
    if (stored > budget) least_live = std::min(least_live, store->stats().live_bytes);
  }
  store->settle();

  const Stats stats = store->stats();
  const Usage usage = usage_of(directory.path());
  fmt::print("disk use / budget: {:.3f} settled, {:.3f} at the peak, in {} files\n",
             ratio(usage.bytes, budget), ratio(peak, budget), usage.files);
  fmt::print("live bodies / budget: {:.3f} at the end, {:.3f} at least, in {} objects\n",
             ratio(stats.live_bytes, budget), ratio(least_live, budget), stats.objects);
  const std::uint64_t written = bytes_written() - written_before;
  fmt::print("bytes written / body bytes stored: {:.2f}\n", ratio(written, stored));
  fmt::print("objects lost: {}; CPU time: {:.1f} s\n", lost.load(), cpu_seconds());
  sampler = {};
  if (usage.bytes > budget || peak > budget + budget / 10 + 64 * kMiB) {
    throw Error("disk use passed its bound");
  }
  if (ratio(least_live, budget) < 0.75) throw Error("live bodies fell below 75% of the budget");
  if (written > 3 * stored) throw Error("more than three bytes were written per byte stored");
}

// Keeps 64 loads in flight, as a busy I/O thread would.
double cpu_per_disk_hit(Store& store, std::uint64_t count) {
  constexpr int kInFlight = 64;
  constexpr int kHits = 200000;
  std::mutex mutex;
  std::condition_variable answered;
  int free = kInFlight;
  int missed = 0;
  std::mt19937_64 random(3);
  const double before = cpu_seconds();
  std::unique_lock lock(mutex);
  for (int started = 0; started < kHits;) {
    answered.wait(lock, [&] { return free != 0; });
    const int batch = std::exchange(free, 0);
    lock.unlock();
    for (int i = 0; i < batch; ++i, ++started) {
      store.load(id_of(random() % count), [&](const ObjectPtr& object) {
        const std::lock_guard guard(mutex);
        missed += object ? 0 : 1;
        ++free;
        answered.notify_one();
      });
    }
    lock.lock();
  }
  answered.wait(lock, [&] { return free == kInFlight; });
  if (missed != 0) throw Error("{} loads failed", missed);
  return (cpu_seconds() - before) / kHits;
}

double cpu_per_find(Store& store, std::uint64_t count) {
  constexpr int kFinds = 2000000;
  std::vector<Variant> entries;
  const double before = cpu_seconds();
  for (int i = 0; i < kFinds; ++i) store.find(id_of(mix64(i) % count), entries);
  return (cpu_seconds() - before) / kFinds;
}

void objects(std::uint64_t count, std::uint64_t body_size) {
  const test::TempDir directory;
  const Options options{.directory = directory.path(),
                        .disk_budget = 2 * count * (body_size + kKiB),
                        .memory_budget = 0};
  auto store = Store::open(options);
  store->start({});
  const Bytes body(std::string(body_size, 'b'));
  const std::uint64_t batch = 16 * kMiB / (body_size + kKiB) + 1;
  const double before = cpu_seconds();
  for (std::uint64_t number = 0; number < count; ++number) {
    put(*store, id_of(number), body);
    if (number % batch == 0) store->settle();
  }
  store.reset();
  fmt::print("storing: {:.1f} us of CPU per object\n",
             (cpu_seconds() - before) * 1e6 / static_cast<double>(count));

  const std::uint64_t heap_before = heap_bytes();
  const double start = wall_seconds();
  store = Store::open(options);
  const double opened = wall_seconds();
  double indexed = 0;
  std::uint64_t restored = 0;
  store->start({.restored = [&](const Record&) {
    if (restored++ == 0) indexed = wall_seconds();
  }});
  store->settle();
  fmt::print("restart: open after {:.3f} s, index after {:.2f} s, {} restored after {:.2f} s\n",
             opened - start, indexed - start, restored, wall_seconds() - start);

  fmt::print("find: {:.3f} us of CPU\n", cpu_per_find(*store, count) * 1e6);
  fmt::print("disk hit: {:.1f} us of CPU\n", cpu_per_disk_hit(*store, count) * 1e6);
  fmt::print("heap: {:.0f} bytes per object\n", ratio(heap_bytes() - heap_before, count));

  std::this_thread::sleep_for(std::chrono::seconds(3));
  const double idle_from = cpu_seconds();
  std::this_thread::sleep_for(std::chrono::seconds(5));
  fmt::print("idle: {:.0f} us of CPU per second\n", (cpu_seconds() - idle_from) * 1e6 / 5);
}

void run(const std::vector<std::string_view>& words) {
  const auto body_size = words.size() == 4 ? parse_size(words[3]) : std::nullopt;
  if ((words.size() == 3 || body_size > 0U) && (words[0] == "churn" || words[0] == "flood") &&
      parse_size(words[1]) >= kMiB) {
    churn(*parse_size(words[1]), words[2], words[0] == "churn", body_size);
  } else if (words.size() == 3 && words[0] == "objects" && parse_unsigned(words[1]) > 0U &&
             parse_size(words[2])) {
    objects(*parse_unsigned(words[1]), *parse_size(words[2]));
  } else {
    throw Error(
        "usage: store_bench churn|flood SIZE young|random|fifo [BODY_SIZE] | objects COUNT "
        "BODY_SIZE");
  }
}

}  // namespace
}  // namespace sepia::store

int main(int argc, char** argv) {
  try {
    sepia::store::run({argv + 1, argv + argc});
  } catch (const std::exception& error) {
    std::fprintf(stderr, "store_bench: %s\n", error.what());
    return 1;
  }
}

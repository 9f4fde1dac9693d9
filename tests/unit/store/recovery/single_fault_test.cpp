// Harms one file of a store at a time, and checks what share of the objects is still served.

#include <latch>
#include <random>

#include "support/stress.hpp"
#include "unit/store/store_fixture.hpp"

namespace sepia::store {
namespace {

namespace fs = std::filesystem;

class SingleFault : public StoreTest {
 protected:
  enum class Harm { removed, cut, flipped, zeroed };
  static constexpr std::array kHarmNames{"removed", "cut", "flipped", "zeroed"};

  // Three runs, so that objects, updates and purges are spread over tables and the write-ahead log.
  // Each run purges objects of the first.
  void SetUp() override {
    options.disk_budget = 10 * kGiB;
    for (std::uint64_t run = 0; run < 3; ++run) {
      open();
      for (std::uint64_t i = run * objects_ / 3; i < (run + 1) * objects_ / 3; ++i) {
        const std::size_t size = i % (objects_ / 2) == 0 ? kLarge : mix64(i) % 2400;
        const ObjectPtr object = put(id_of(i), size);
        if (i % 10 == 0) store->annotate(*object, "note");
        if (i % 4096 == 0)
          await<bool>(
              [&](const auto& done) { store->when_backlog_clears([done] { done(true); }); });
      }
      store->save_state("policy", "state");
      store->settle();
      for (std::uint64_t i = 1 + run; i <= kPurged; i += 3) ASSERT_TRUE(purge(id_of(i)));
    }
    seed_ = store->hash_seed();
    ASSERT_EQ(store->stats().objects, objects_ - kPurged);
    save_directory();
  }

  static std::string kind_of(const fs::path& path) {
    if (path.extension() == ".sst") {
      const std::string bytes = test::read_file(path);
      for (const char* family : {"catalog", "metadata", "annotations"}) {
        if (bytes.rfind(family) != std::string::npos) return fmt::format("{} table", family);
      }
      return bytes.rfind("bodies-0") != std::string::npos ? "small bodies table" : "bodies table";
    }
    std::string name = path.filename();
    if (path.extension() == ".log") return "write-ahead log";
    for (const char* prefix : {"MANIFEST", "sepia-stamp", "sepia-state"}) {
      if (name.starts_with(prefix)) return prefix;
    }
    return name;
  }

  // Every file, or only the largest of each kind.
  std::multimap<std::string, fs::path> victims(bool all) const {
    std::multimap<std::uint64_t, fs::path, std::greater<>> by_size;
    for (const auto& [path, size] : files()) by_size.emplace(size, path);
    std::multimap<std::string, fs::path> chosen;
    for (const auto& [size, path] : by_size) {
      const std::string kind = kind_of(path);
      if (all || !chosen.contains(kind)) chosen.emplace(kind, path);
    }
    return chosen;
  }

  // False if that changes nothing in this file.
  bool inflict(Harm harm, const fs::path& path) {
    if (harm == Harm::removed) return fs::remove(path);
    const std::string before = test::read_file(path);
    if (before.empty()) return false;
    std::string bytes = before;
    // Half the time near the end, where a table has its index and a log its latest records.
    const std::size_t reach = random_() % 2 == 0 ? bytes.size() : std::min(bytes.size(), kKiB);
    const std::size_t at = bytes.size() - 1 - random_() % reach;
    const std::size_t block = std::min(bytes.size() - at, 4 * kKiB);
    if (harm == Harm::cut) bytes.resize(at);
    if (harm == Harm::flipped) bytes[at] = static_cast<char>(bytes[at] ^ (1 << random_() % 8));
    if (harm == Harm::zeroed) bytes.replace(at, block, block, '\0');
    std::ofstream(path, std::ios::binary) << bytes;
    return bytes != before;
  }

  // Reads every object that is not purged, and checks its bytes.
  std::uint64_t count_served() {
    constexpr std::uint64_t kBatch = 1000;
    std::uint64_t served = 0;
    for (std::uint64_t first = 0; first < objects_; first += kBatch) {
      std::vector<ObjectPtr> loaded(std::min(kBatch, objects_ - first));
      const auto left = std::make_shared<std::latch>(loaded.size());
      for (std::size_t i = 0; i < loaded.size(); ++i) {
        store->load(id_of(first + i), [&loaded, i, left](ObjectPtr object) {
          loaded[i] = std::move(object);
          left->count_down();
        });
      }
      left->wait();
      for (const ObjectPtr& object : loaded) {
        const auto body = object ? read_body(*object->body, object->size) : std::nullopt;
        if (!body) continue;
        EXPECT_EQ(object->metadata, std::to_string(object->id));
        EXPECT_TRUE(*body == content(object->id, object->size));
        ++served;
      }
    }
    return served;
  }

  // Opens the harmed store, and returns the share of its objects that it serves.
  double check_recovery(const std::string& kind) {
    open();
    const std::uint64_t stored = objects_ - kPurged;
    const std::uint64_t served = count_served();
    const bool holds_objects = kind.ends_with("bodies table") || kind == "metadata table";
    EXPECT_GE(served, holds_objects ? stored * 9 / 10 : stored) << last_logged();
    for (std::uint64_t i = 1; i <= kPurged; ++i) EXPECT_FALSE(store->contains(id_of(i))) << i;
    EXPECT_EQ(store->hash_seed(), seed_);
    if (served != stored || kind == "write-ahead log" || kind == "CURRENT" ||
        kind == "sepia-journal" || kind.starts_with("sepia-store")) {
      EXPECT_GE(logged("damaged") + logged("missing") + logged("flipped bit"), 1);
    }

    put(id_of(objects_), 100);
    store->settle();
    EXPECT_EQ(store->stats().disk_failure, "");
    open();
    EXPECT_EQ(restored.size(), served + 1);
    return static_cast<double>(served) / static_cast<double>(stored);
  }

  static constexpr std::uint64_t kPurged = 9;
  const std::uint64_t objects_ = test::stress_setting("OBJECTS", 3000);
  std::mt19937_64 random_{test::stress_setting("SEED", 1)};
  std::uint64_t seed_ = 0;
};

// With more than one round, every file is harmed in each, and not only one of each kind.
TEST_F(SingleFault, KeepsNineTenthsOfTheObjectsAndEveryPurge) {
  const std::uint64_t rounds = test::stress_setting("ROUNDS", 1);
  const auto chosen = victims(rounds > 1);
  for (const char* kind :
       {"catalog table", "metadata table", "bodies table", "write-ahead log", "MANIFEST", "CURRENT",
        "sepia-journal", "sepia-store", "sepia-store.copy"}) {
    ASSERT_TRUE(chosen.contains(kind)) << kind;
  }
  std::map<std::string, std::map<std::string, double>> least_kept;
  for (std::uint64_t round = 0; round < rounds; ++round) {
    for (const auto& [kind, path] : chosen) {
      for (const Harm harm : {Harm::removed, Harm::cut, Harm::flipped, Harm::zeroed}) {
        const char* name = kHarmNames.at(static_cast<std::size_t>(harm));
        SCOPED_TRACE(
            fmt::format("round {}: {} {}, {}", round, kind, path.filename().string(), name));
        restore_directory();
        if (!inflict(harm, path)) continue;
        double& least = least_kept[kind].try_emplace(name, 1.0).first->second;
        least = std::min(least, check_recovery(kind));
      }
    }
  }
  for (const auto& [kind, shares] : least_kept) {
    fmt::print("{:<20}", kind);
    for (const auto& [harm, share] : shares) fmt::print(" {} {:.3f}%", harm, 100 * share);
    fmt::print("\n");
  }
}

}  // namespace
}  // namespace sepia::store

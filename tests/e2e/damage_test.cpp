// Damages the files of a cache directory, and checks what the real binary serves from it.

#include <random>
#include <set>

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "sepia/util/units.hpp"

#include "support/cache_probes.hpp"
#include "support/reports.hpp"
#include "support/stress.hpp"
#include "support/versioned_site.hpp"

namespace sepia::test {
namespace {

// The real binary on a cache directory in which one file is harmed.
class DamagedCache : public testing::Test {
 protected:
  using Path = std::filesystem::path;
  static constexpr std::uint64_t kObjects = 10;
  static constexpr std::uint64_t kBudget = 8 * kMiB;
  static bool is_purged(std::uint64_t object) { return object == 1 || object == 8; }

  static bool is_catalog(const Path& path) {
    return path.extension() == ".sst" && read_file(path).find("catalog") != std::string::npos;
  }

  // Three runs, so that the purges are in other files than the objects that they remove.
  void SetUp() override {
    for (const std::uint64_t purged : {kObjects, std::uint64_t{1}, std::uint64_t{8}}) {
      SepiaProcess sepia(sound_, flags_);
      for (std::uint64_t object = 0; object < kObjects && purged == kObjects; ++object) {
        ASSERT_TRUE(site_.fetch(sepia.endpoint(), object).whole());
      }
      site_.change(purged);
      ASSERT_TRUE(ProxyPorts::of(sepia).purge("url", site_.url(purged)));
      ASSERT_EQ(sepia.stop(), 0);
    }
  }

  // Relative to the cache directory. Unless `all`, only the largest of each kind.
  std::vector<Path> files(bool all) const {
    std::multimap<std::uintmax_t, Path, std::greater<>> by_size;
    for (const auto& entry : std::filesystem::recursive_directory_iterator(sound_)) {
      if (entry.is_regular_file()) by_size.emplace(entry.file_size(), entry.path());
    }
    std::vector<Path> chosen;
    std::set<std::string> kinds;
    for (const auto& [size, path] : by_size) {
      std::string kind = path.filename();
      std::erase_if(kind, [](char c) { return c >= '0' && c <= '9'; });
      if (is_catalog(path)) kind = "catalog";
      if (kinds.insert(kind).second || all) chosen.push_back(path.lexically_relative(sound_));
    }
    return chosen;
  }

  // Removes, cuts, flips a bit in or zeroes a block of the file, and returns a description.
  std::string harm(const Path& file, std::uint64_t manner) {
    std::string bytes = read_file(file);
    std::filesystem::remove(file);
    if (manner == 0 || bytes.empty()) return "removed";
    // A table's own structure is in its last kilobyte.
    const std::size_t reach = random_() % 2 == 0 ? bytes.size() : std::min(bytes.size(), kKiB);
    const std::size_t at = bytes.size() - 1 - random_() % reach;
    const std::size_t rest = std::min(bytes.size() - at, 4 * kKiB);
    if (manner == 1) bytes.resize(at);
    if (manner == 2) bytes[at] = static_cast<char>(bytes[at] ^ (1 << random_() % 8));
    if (manner == 3) bytes.replace(at, rest, rest, '\0');
    std::ofstream(file, std::ios::binary) << bytes;
    constexpr std::array kManners{"", "cut", "flipped", "zeroed"};
    return fmt::format("{} at {}", kManners.at(manner), at);
  }

  // Only a table of chunks may cost objects.
  void expect_every_object_right(bool may_lose) {
    SepiaProcess sepia(cache_, flags_);
    const auto ports = ProxyPorts::of(sepia);
    bool lost = false;
    for (std::uint64_t object = 0; object < kObjects; ++object) {
      const auto answer = site_.fetch(ports.proxy, object);
      EXPECT_TRUE(answer.whole()) << answer.head << sepia.errors();
      EXPECT_EQ(answer.version, site_.version(object)) << "a purged object is back";
      lost = lost || (!answer.hit && !is_purged(object));
    }
    // An object whose damage showed in mid-body is stored again by the next request.
    for (std::uint64_t object = 0; object < kObjects; ++object) {
      EXPECT_TRUE(site_.fetch(ports.proxy, object).whole());
      EXPECT_TRUE(site_.fetch(ports.proxy, object).whole_hit()) << object << sepia.errors();
    }
    EXPECT_TRUE(ports.reports_disk(false)) << sepia.errors();
    ASSERT_EQ(sepia.stop(), 0) << sepia.errors();
    EXPECT_LE(bytes_below(cache_), kBudget);
    if (lost) EXPECT_THAT(sepia.errors(), testing::ContainsRegex("damaged|missing"));
    losses_ += lost ? 1 : 0;
    EXPECT_TRUE(may_lose || !lost) << sepia.errors();
    EXPECT_THAT(lines_of(sepia.errors(), "starting with an empty one"), testing::IsEmpty());
  }

  const std::uint64_t seed_ = stress_setting("SEED", 1);
  std::mt19937_64 random_{seed_};
  TempDir work_;
  const Path sound_ = work_ / "sound";
  const Path cache_ = work_ / "cache";
  const std::vector<std::string> flags_{"--cache-size", std::to_string(kBudget), "--threads", "1"};
  VersionedSite site_{size_in_every_class};
  std::uint64_t losses_ = 0;
};

// scripts/stress-disk.sh harms every file in every manner, several times.
TEST_F(DamagedCache, NoHarmToAnyFileGivesAWrongByteUndoesAPurgeOrStopsTheStart) {
  // Each round has one manner. The second removes files, which must cost some objects.
  constexpr std::array<std::uint64_t, 4> kManners{2, 0, 3, 1};
  const std::uint64_t asked = stress_setting("ROUNDS", 1);
  const std::uint64_t rounds = std::max<std::uint64_t>(asked, 2);
  const std::vector<Path> victims = files(asked > 1);
  ASSERT_THAT(victims, testing::Contains(testing::ResultOf([](const Path& p) { return p.string(); },
                                                           testing::HasSubstr("sepia-state"))));
  for (std::uint64_t round = 0; round < rounds; ++round) {
    for (const Path& file : victims) {
      std::filesystem::remove_all(cache_);
      std::filesystem::copy(sound_, cache_, std::filesystem::copy_options::recursive);
      const std::string done = harm(cache_ / file, kManners.at(round % kManners.size()));
      SCOPED_TRACE(fmt::format("seed {}: {} {}", seed_, file.string(), done));
      ASSERT_NO_FATAL_FAILURE(
          expect_every_object_right(file.extension() == ".sst" && !is_catalog(sound_ / file)));
    }
  }
  EXPECT_GT(losses_, 0U) << "nothing was harmed";
  fmt::print("seed {}: {} starts with one of {} files harmed; {} of them lost objects\n", seed_,
             rounds * victims.size(), victims.size(), losses_);
}

TEST_F(DamagedCache, TablesThatAreHarmedWhileItRunsAreFetchedAgain) {
  std::vector<std::string> flags = flags_;
  flags.insert(flags.end(), {"--memory-size", "0"});
  SepiaProcess sepia(sound_, flags);
  const auto ports = ProxyPorts::of(sepia);
  ASSERT_TRUE(site_.fetch(ports.proxy, 6).whole_hit());
  for (const Path& file : files(true)) {
    const std::uintmax_t size = std::filesystem::file_size(sound_ / file);
    if (file.extension() != ".sst" || size < 16 * kKiB) continue;
    if (size < 512 * kKiB) {
      std::filesystem::resize_file(sound_ / file, size / 2);
    } else {
      std::fstream(sound_ / file).seekp(static_cast<std::streamoff>(size / 2)) << "harm";
    }
  }
  for (std::uint64_t object = 0; object < kObjects; ++object) {
    for (int i = 0; i < 2; ++i) EXPECT_TRUE(site_.fetch(ports.proxy, object).whole()) << object;
    EXPECT_TRUE(site_.fetch(ports.proxy, object).whole_hit()) << object;
  }
  EXPECT_GE(ports.cache_figure("read_errors"), 3U);
  EXPECT_TRUE(ports.reports_disk(false));
}

}  // namespace
}  // namespace sepia::test

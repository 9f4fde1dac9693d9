// Runs the real binary on a small file system that fills up and is freed again.

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sched.h>
#include <sys/mount.h>

#include "sepia/util/units.hpp"

#include "support/cache_probes.hpp"
#include "support/network_namespace.hpp"
#include "support/reports.hpp"
#include "support/versioned_site.hpp"

namespace sepia::test {
namespace {

// The real binary on a file system of 24 MiB, which only this test and its children can see.
class FullDisk : public testing::Test {
 protected:
  void SetUp() override {
    ASSERT_EQ(::unshare(CLONE_NEWNS), 0) << "this test needs a mount namespace";
    ASSERT_EQ(::mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr), 0);
    ASSERT_EQ(::mount("tmpfs", disk_.path().c_str(), "tmpfs", 0, "size=24m"), 0);
  }
  void TearDown() override { ::umount2(disk_.path().c_str(), MNT_DETACH); }

  void start(const std::string& size) {
    if (sepia_) ASSERT_EQ(sepia_->stop(), 0) << sepia_->errors();
    sepia_.emplace(disk_ / "cache", std::vector<std::string>{"--cache-size", size, "--memory-size",
                                                             "0", "--policy", "lru"});
    ports_ = ProxyPorts::of(*sepia_);
  }
  void fill_disk() { disk_.write("filler", std::string(24 * kMiB, 'f')); }
  void free_disk() { std::filesystem::remove(disk_ / "filler"); }
  std::size_t said(std::string_view words) { return lines_of(sepia_->errors(), words).size(); }

  // Fetches new objects until the disk is reported as `failed`, or as not.
  bool browse_until_disk(bool failed) {
    return eventually([&] {
      const auto answer = site_.fetch(ports_.proxy, next_object_++);
      EXPECT_TRUE(answer.whole()) << answer.head;
      return ports_.reports_disk(failed);
    });
  }
  void expect_hits(std::uint64_t first, std::uint64_t end) {
    for (std::uint64_t object = first; object < end; ++object) {
      EXPECT_TRUE(site_.fetch(ports_.proxy, object).whole_hit()) << object << sepia_->errors();
    }
  }
  void expect_storing_to_resume() {
    free_disk();
    ASSERT_TRUE(eventually([&] { return ports_.reports_disk(false) && said("works again") > 0; }));
    const std::uint64_t first = next_object_;
    for (int i = 0; i < 7; ++i) EXPECT_TRUE(site_.fetch(ports_.proxy, next_object_++).whole());
    EXPECT_EQ(said("nothing is stored on it"), 1U) << sepia_->errors();
    EXPECT_EQ(said("works again"), 1U);
    start("16MiB");
    expect_hits(first, next_object_);
  }

  NetworkNamespace network_;  // It also gives an ordinary user the right to mount.
  TempDir disk_;
  VersionedSite site_{size_in_every_class};
  std::optional<SepiaProcess> sepia_;
  ProxyPorts ports_;
  std::uint64_t next_object_ = 0;
};

TEST_F(FullDisk, BrowsingGoesOnAndStoringResumes) {
  start("16MiB");
  while (next_object_ < 7) site_.fetch(ports_.proxy, next_object_++);
  start("16MiB");

  const std::string download = pattern(5 * kMiB);
  site_.origin().on("/download", [&](const Message&, Wire& peer) {
    const std::string whole = response(200, "Cache-Control: max-age=600\r\n", download);
    peer.send(whole.substr(0, 2 * kMiB));
    site_.origin().pause("full");
    peer.send(whole.substr(2 * kMiB));
  });
  Wire client = Wire::connect(ports_.proxy);
  client.send(request("GET", site_.origin().url("/download")));
  Message reply = client.read_head();
  reply.body = client.read(3 * kMiB / 2);

  fill_disk();
  while (next_object_ < 14) site_.fetch(ports_.proxy, next_object_++);
  EXPECT_TRUE(eventually([&] { return ports_.reports_disk(true); }));
  site_.origin().resume("full");
  client.read_body(reply);
  EXPECT_TRUE(reply.body == download);
  EXPECT_TRUE(browse_until_disk(true));
  expect_hits(0, 7);
  EXPECT_FALSE(ports_.purge("url", site_.url(0)));

  expect_storing_to_resume();
  EXPECT_FALSE(site_.fetch(ports_.proxy, 0).hit) << "the purge was to be written late";
}

TEST_F(FullDisk, AStartOnAFullDiskServesWhatIsStored) {
  start("16MiB");
  while (next_object_ < 7) site_.fetch(ports_.proxy, next_object_++);
  ASSERT_EQ(sepia_->stop(), 0);
  fill_disk();
  start("16MiB");
  EXPECT_TRUE(browse_until_disk(true));
  expect_hits(0, 7);
  expect_storing_to_resume();
  expect_hits(0, 7);
}

TEST_F(FullDisk, AFirstStartOnAFullDiskServesWithoutIt) {
  fill_disk();
  start("16MiB");
  EXPECT_TRUE(browse_until_disk(true));
  expect_storing_to_resume();
}

TEST_F(FullDisk, ACacheLargerThanItsDiskIsWarnedOfAndStillServes) {
  start("1GiB");
  EXPECT_EQ(said("less than the cache size"), 1U);
  EXPECT_TRUE(browse_until_disk(true));
  EXPECT_TRUE(eventually([&] { return said("No space left") == 1; })) << sepia_->errors();
  expect_hits(0, 7);
  EXPECT_EQ(sepia_->stop(), 0);
}

}  // namespace
}  // namespace sepia::test

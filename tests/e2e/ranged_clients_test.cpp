// Runs real clients that download in ranges: aria2, wget -c, and Chromium seeking in a video. Each
// byte should leave the origin about once.

#include <csignal>

#include "e2e/download_fixture.hpp"
#include "support/chromium.hpp"

namespace sepia::test {
namespace {

using RangedClients = DownloadTest;

constexpr std::size_t kFileSize = 24'000'000;
// nginx is slowed down so that a download is still running when its client moves on.
constexpr std::string_view kSlowly = "limit_rate 16m; sendfile_max_chunk 64k;";
// Without this, Sepia would finish a download of this size that its client has left.
constexpr const char* kNoFinishing = "cache.finish_abandoned=0";

TEST_F(RangedClients, Aria2WithFourConnections) {
  const std::string file = pattern(kFileSize);
  site_.write("file", file);
  start({}, kSlowly);
  std::vector<std::size_t> totals;
  for (int machine = 0; machine < 2; ++machine) {
    const TempDir home;
    output_of(
        on_machine(home, {"aria2c", "--no-conf", "-x4", "-s4", "-k1M", "http://one.test/file"}));
    EXPECT_TRUE(read_file(home / "file") == file);
    totals.push_back(fetched());
  }
  EXPECT_GE(totals[0], kFileSize);
  EXPECT_LE(totals[0], kFileSize * 11 / 10);
  EXPECT_EQ(totals[1], totals[0]);
}

TEST_F(RangedClients, WgetResumesAnInterruptedDownload) {
  const std::string file = pattern(kFileSize);
  site_.write("file", file);
  start({kNoFinishing}, kSlowly);
  const std::vector<std::string> wget{"wget", "--no-config", "-q", "-c", "http://one.test/file"};
  const TempDir home;
  Process interrupted(on_machine(home, wget));
  ASSERT_TRUE(eventually(
      [&] { return exists(home / "file") && file_size(home / "file") > kFileSize / 4; }));
  interrupted.signal(SIGTERM);
  interrupted.wait();
  output_of(on_machine(home, wget));
  EXPECT_TRUE(read_file(home / "file") == file);

  const TempDir other;
  output_of(on_machine(other, wget));
  EXPECT_TRUE(read_file(other / "file") == file);
  EXPECT_LE(fetched(), kFileSize * 11 / 10);
}

TEST_F(RangedClients, TheHostsOfAVendorAddPartsToOneCopy) {
  const std::string path = "/archive";
  const std::string file = pattern(1'000'000);
  site_.write(path.substr(1), file);
  start({"cache.mirrors=[{name='m', domains=['one.test', 'two.test']}]"});
  for (const char* range : {"0-499999", "500000-"}) {
    const char* host = range[0] == '0' ? "one.test" : "two.test";
    sepia_->get(fmt::format("http://{}{}", host, path), fmt::format("Range: bytes={}\r\n", range));
    settled_statistics(*sepia_);
  }
  EXPECT_TRUE(sepia_->get("http://one.test" + path).body == file);
  EXPECT_EQ(sent(path), file.size());
}

TEST_F(RangedClients, ChromiumSeeksInAVideo) {
  // Frames of noise do not compress, so few are needed for a large file.
  constexpr int kFrames = 100;
  std::string frames = "YUV4MPEG2 W320 H240 F1:1 C420jpeg\n";
  for (int frame = 1; frame <= kFrames; ++frame) frames += "FRAME\n" + pattern(320 * 360, frame);
  output_of({"vpxenc", "--codec=vp8", "--rt", "--cpu-used=16", "--kf-max-dist=1", "--min-q=0",
             "--max-q=0", "-q", "-o", site_ / "video.webm", files_.write("frames.y4m", frames)});
  site_.write("index.html", R"(<!doctype html><link rel=icon href="data:,">
      <video id=video src=video.webm preload=metadata></video><script>
        const stops = [90, 60], reached = [];
        video.onloadedmetadata = () => video.currentTime = stops[0];
        video.onseeked = () => {
          reached.push(video.currentTime);
          if (reached.length < stops.length) video.currentTime = stops[reached.length];
          else fetch(`/seen?${video.videoWidth}-${reached.join("-")}`);
        };
      </script>)");
  start({kNoFinishing}, "limit_rate 4m; sendfile_max_chunk 64k;");

  const auto log = [&] { return read_file(files_ / "sent.log"); };
  for (std::size_t viewers = 1; viewers <= 2; ++viewers) {
    const TempDir profile;
    const Process browser(
        chromium_command(profile.path(), {"--proxy-server=" + sepia_->proxy_url(),
                                          "--remote-debugging-port=0", "http://one.test/"}));
    ASSERT_TRUE(eventually([&] { return lines_of(log(), "/seen?320-90-60").size() == viewers; }))
        << log();
  }
  EXPECT_THAT(log(), testing::HasSubstr("/video.webm HTTP/1.1\" 206"));
  EXPECT_THAT(sepia_->output(), testing::ContainsRegex("HIT/206 [^\n]*video.webm"));
  EXPECT_LE(fetched(), file_size(site_ / "video.webm") * 105 / 100);
}

}  // namespace
}  // namespace sepia::test

// Tests how the ranges of a 206 response are found in its head or its multipart body.

#include "sepia/telemetry/served_ranges.hpp"

#include <gmock/gmock.h>

namespace sepia::telemetry {
namespace {

using http::ByteRange;
using testing::ElementsAre;

constexpr std::string_view kMultipartHead =
    "HTTP/1.1 206 Partial Content\r\nContent-Type: multipart/byteranges; boundary=b\r\n";
// 32 bytes of an object that look like the head of a part.
const std::string kDecoy = "\nContent-Range: bytes 1-2/900\r\n\n";

std::vector<ByteRange> ranges_of(const ServedRanges& served) {
  return {served.ranges().begin(), served.ranges().end()};
}

TEST(ServedRanges, ASingleRangeComesFromTheHeadAlone) {
  ServedRanges served("HTTP/1.1 206 OK\r\nX-Content-Range: 1\r\ncontent-range:bytes 0-31/900\r\n");
  served.read_body(kDecoy);
  EXPECT_THAT(ranges_of(served), ElementsAre(ByteRange{0, 32}));
  EXPECT_EQ(served.total(), 900);
}

TEST(ServedRanges, PartsAreFoundHoweverTheBodyIsDivided) {
  const std::string body =
      "--b\r\nContent-Range: bytes 500-531/900\r\nX: " + std::string(300, 'x') + "\r\n\r\n" +
      kDecoy + "\r\n--b\r\nCONTENT-RANGE: bytes 7-7/900\r\n\r\n\n\r\n--b--\r\n";
  for (std::size_t step = 1; step <= body.size(); ++step) {
    ServedRanges served(kMultipartHead);
    for (std::size_t at = 0; at < body.size(); at += step) served.read_body(body.substr(at, step));
    EXPECT_THAT(ranges_of(served), ElementsAre(ByteRange{500, 32}, ByteRange{7, 1})) << step;
  }
}

TEST(ServedRanges, APartsBytesMayBeSkippedUnseen) {
  ServedRanges served(kMultipartHead);
  served.read_body("--b\r\nContent-Range: bytes 0-499/900\r\n\r\n");
  served.skip_body(500);
  served.read_body("\r\n--b\r\nContent-Range: bytes 600-601/900\r\n\r\n");
  EXPECT_THAT(ranges_of(served), ElementsAre(ByteRange{0, 500}, ByteRange{600, 2}));
}

TEST(ServedRanges, ReadingStopsAtAnInvalidPart) {
  EXPECT_TRUE(ServedRanges("Content-Range: bytes 0-9/*\r\n").ranges().empty());
  for (const char* invalid : {"bytes 9-5/900", "bytes 5-9/901", "lines 5-9/900"}) {
    ServedRanges served(kMultipartHead);
    served.read_body("--b\r\nContent-Range: bytes 0-0/900\r\n\r\nx\r\n--b\r\nContent-Range: ");
    served.read_body(invalid + ("\r\n\r\n" + kDecoy));
    EXPECT_THAT(ranges_of(served), ElementsAre(ByteRange{0, 1})) << invalid;
  }
}

}  // namespace
}  // namespace sepia::telemetry

// Tests decompression and charset detection of pages.

#include <brotli/encode.h>
#include <gmock/gmock.h>
#include <zstd.h>

#include "sepia/util/units.hpp"

#include "decompress.hpp"
#include "html/charset.hpp"
#include "support.hpp"

namespace sepia::semantics {
namespace {

std::string brotli(const std::string& text) {
  std::string out(BrotliEncoderMaxCompressedSize(text.size()), '\0');
  std::size_t size = out.size();
  BrotliEncoderCompress(4, BROTLI_DEFAULT_WINDOW, BROTLI_MODE_TEXT, text.size(),
                        reinterpret_cast<const std::uint8_t*>(text.data()), &size,
                        reinterpret_cast<std::uint8_t*>(out.data()));
  return out.substr(0, size);
}

std::string zstd(const std::string& text) {
  std::string out(ZSTD_compressBound(text.size()), '\0');
  return out.substr(0, ZSTD_compress(out.data(), out.size(), text.data(), text.size(), 1));
}

std::vector<std::pair<std::string, std::string>> in_every_coding(const std::string& text) {
  return {{"GZip", gzip(text)},
          {"deflate", deflated(text, MAX_WBITS)},
          {"deflate", deflated(text, -MAX_WBITS)},
          {"br", brotli(text)},
          {"zstd", zstd(text)},
          {"identity", text}};
}

TEST(Decompress, UndoesEveryCoding) {
  const std::string text = numbered("<p>", "</p>", 1000);
  for (const auto& [coding, body] : in_every_coding(text)) {
    EXPECT_EQ(decompress(body, coding, kMiB), text) << coding;
  }
  EXPECT_EQ(decompress(brotli(gzip(text)), "gzip, br", kMiB), text);
  EXPECT_EQ(decompress(gzip("a") + gzip("b"), "x-gzip", kMiB), "ab");
  EXPECT_EQ(decompress(zstd("a") + zstd("b"), "zstd", kMiB), "ab");
}

TEST(Decompress, StopsABombAtTheLimit) {
  for (const auto& [coding, body] : in_every_coding(std::string(4 * kMiB, 'a'))) {
    EXPECT_EQ(decompress(body, coding, 1000), std::string(1000, 'a')) << coding;
  }
}

TEST(Decompress, YieldsTheStartOfACutBody) {
  const std::string text = numbered("<p>", "</p>", 50'000);
  for (const auto& [coding, body] : in_every_coding(text)) {
    const std::string start =
        decompress(body.substr(0, body.size() / 2), coding, kMiB).value_or("");
    EXPECT_GT(start.size(), text.size() / 8) << coding;
    EXPECT_TRUE(text.starts_with(start)) << coding;
  }
}

TEST(Decompress, RefusesWhatItCannotRead) {
  for (const char* coding : {"gzip", "deflate", "br", "zstd", "compress"}) {
    EXPECT_FALSE(decompress("\xff\xff\xff\xff\xff\xff", coding, kMiB)) << coding;
  }
  EXPECT_FALSE(decompress(gzip(gzip(gzip(gzip(gzip("a"))))), "gzip,gzip,gzip,gzip,gzip", kMiB));
}

std::string decoded(std::string_view body, std::string_view content_type = "text/html") {
  return Charset::detect(body, content_type).to_utf8(body);
}

TEST(Charset, ByteOrderMarkBeatsHeaderWhichBeatsMarkup) {
  using namespace std::string_view_literals;
  EXPECT_EQ(decoded("\xEF\xBB\xBFé", "text/html; charset=koi8-r"), "é");
  EXPECT_EQ(decoded("\xFF\xFE\xE9\0"sv, "text/html; charset=koi8-r"), "é");
  EXPECT_EQ(decoded("\xFE\xFF\0\xE9"sv), "é");
  EXPECT_EQ(decoded("<meta charset=utf-8>\xC4", "text/html;Charset=\"KOI8-R\""),
            "<meta charset=utf-8>д");
}

TEST(Charset, ReadsDeclarationsInMarkup) {
  for (const std::string declaration :
       {"<META CharSet = 'koi8-r'/>", "<?xml version='1.0' encoding='koi8-r'?>",
        "<meta http-equiv=Content-Type content=\"text/html; charset=koi8-r\">",
        "<!-- <a><meta charset=big5> --><meta charset=nonsense><meta charset=koi8-r>"}) {
    EXPECT_EQ(decoded(declaration + "\xC4"), declaration + "д");
  }
  EXPECT_EQ(decoded("<meta charset=utf-16>é"), "<meta charset=utf-16>é");
}

TEST(Charset, ReadsLabelsAsBrowsersDo) {
  EXPECT_EQ(decoded("\x9c", "text/html; charset=latin1"), "œ");
  EXPECT_EQ(decoded("\x9c", "text/html; charset=us-ascii"), "œ");
  EXPECT_EQ(decoded("\x81\x40", "text/html; charset=gb2312"), "丂");
  EXPECT_EQ(decoded("\x81\x41", "text/html; charset=euc-kr"), "갂");
}

TEST(Charset, GuessesWhenNothingUsableIsDeclared) {
  EXPECT_EQ(decoded("ação"), "ação");
  EXPECT_EQ(decoded("a\xE7\xE3o", "text/html; charset=../../x"), "ação");
  EXPECT_EQ(decoded("ação\xC3"), "ação\xC3") << "a cut in mid-character is still UTF-8";
}

}  // namespace
}  // namespace sepia::semantics

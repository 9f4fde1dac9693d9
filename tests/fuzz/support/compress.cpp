// Compresses data with each content coding, for the seeds of fuzz targets.

#include "fuzz/support/compress.hpp"

#define ZLIB_CONST
#include <brotli/encode.h>
#include <zlib.h>
#include <zstd.h>

#include "fuzz/support/input.hpp"

namespace sepia::fuzz {

std::string compress(std::string_view text, std::string_view coding) {
  std::string out(2 * text.size() + 128, '\0');
  const auto* from = reinterpret_cast<const std::uint8_t*>(text.data());
  auto* into = reinterpret_cast<std::uint8_t*>(out.data());
  std::size_t size = out.size();
  if (coding == "br") {
    require(BrotliEncoderCompress(1, 16, BROTLI_MODE_GENERIC, text.size(), from, &size, into) != 0,
            "brotli compresses");
  } else if (coding == "zstd") {
    size = ZSTD_compress(into, size, from, text.size(), 1);
    require(ZSTD_isError(size) == 0, "zstd compresses");
  } else {
    z_stream stream{.next_in = from,
                    .avail_in = static_cast<uInt>(text.size()),
                    .next_out = into,
                    .avail_out = static_cast<uInt>(size)};
    // A small window, because setting up the usual one costs more than the work.
    deflateInit2(&stream, 1, Z_DEFLATED, coding == "gzip" ? 10 + 16 : 10, 1, Z_DEFAULT_STRATEGY);
    const bool ended = deflate(&stream, Z_FINISH) == Z_STREAM_END;
    size = stream.total_out;
    deflateEnd(&stream);
    require(ended, "zlib compresses");
  }
  out.resize(size);
  return out;
}

}  // namespace sepia::fuzz

// Decodes gzip, deflate, Brotli and Zstandard bodies, up to a limit on the output.

#include "decompress.hpp"

#include <algorithm>
#include <memory>

#define ZLIB_CONST
#include <brotli/decode.h>
#include <zlib.h>
#include <zstd.h>

#include "sepia/util/text.hpp"

namespace sepia::semantics {
namespace {

constexpr std::size_t kMaxCodings = 4;
constexpr int kGzipOrZlib = MAX_WBITS + 32;
constexpr int kRawDeflate = -MAX_WBITS;

std::string from_deflate(std::string_view in, int format, std::size_t limit) {
  z_stream stream{};
  if (inflateInit2(&stream, format) != Z_OK) return {};
  const std::unique_ptr<z_stream, decltype(&inflateEnd)> end(&stream, inflateEnd);
  std::string out(limit, '\0');
  stream.next_in = reinterpret_cast<const Bytef*>(in.data());
  stream.avail_in = static_cast<uInt>(in.size());
  stream.next_out = reinterpret_cast<Bytef*>(out.data());
  stream.avail_out = static_cast<uInt>(out.size());
  // A gzip body may hold several members.
  while (inflate(&stream, Z_SYNC_FLUSH) == Z_STREAM_END && stream.avail_in > 0 &&
         format == kGzipOrZlib) {
    inflateReset(&stream);
  }
  out.resize(out.size() - stream.avail_out);
  return out;
}

std::string from_brotli(std::string_view in, std::size_t limit) {
  const std::unique_ptr<BrotliDecoderState, decltype(&BrotliDecoderDestroyInstance)> decoder(
      BrotliDecoderCreateInstance(nullptr, nullptr, nullptr), BrotliDecoderDestroyInstance);
  if (!decoder) return {};
  std::string out(limit, '\0');
  const auto* next_in = reinterpret_cast<const std::uint8_t*>(in.data());
  auto* next_out = reinterpret_cast<std::uint8_t*>(out.data());
  std::size_t unread = in.size();
  std::size_t room = out.size();
  BrotliDecoderDecompressStream(decoder.get(), &unread, &next_in, &room, &next_out, nullptr);
  out.resize(out.size() - room);
  return out;
}

std::string from_zstd(std::string_view in, std::size_t limit) {
  const std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> decoder(ZSTD_createDCtx(),
                                                                     ZSTD_freeDCtx);
  if (!decoder) return {};
  std::string out(limit, '\0');
  ZSTD_inBuffer input{in.data(), in.size(), 0};
  ZSTD_outBuffer output{out.data(), out.size(), 0};
  while (input.pos < input.size && output.pos < output.size) {
    if (ZSTD_isError(ZSTD_decompressStream(decoder.get(), &output, &input)) != 0) break;
  }
  out.resize(output.pos);
  return out;
}

std::string undo_coding(std::string_view coding, std::string_view in, std::size_t limit) {
  if (iequals(coding, "gzip") || iequals(coding, "x-gzip")) {
    return from_deflate(in, kGzipOrZlib, limit);
  }
  if (iequals(coding, "deflate")) {
    // Some servers leave out the zlib wrapper, and browsers accept that.
    std::string out = from_deflate(in, kGzipOrZlib, limit);
    return out.empty() ? from_deflate(in, kRawDeflate, limit) : out;
  }
  if (iequals(coding, "br")) return from_brotli(in, limit);
  if (iequals(coding, "zstd")) return from_zstd(in, limit);
  return {};
}

}  // namespace

std::optional<std::string> decompress(std::string body, std::string_view content_encoding,
                                      std::size_t limit) {
  std::vector<std::string_view> codings = split(content_encoding, ',');
  if (codings.size() > kMaxCodings) return std::nullopt;
  std::reverse(codings.begin(), codings.end());
  for (const std::string_view listed : codings) {
    const std::string_view coding = trim(listed);
    if (coding.empty() || iequals(coding, "identity")) continue;
    body = undo_coding(coding, body, limit);
    if (body.empty()) return std::nullopt;
  }
  if (body.size() > limit) body.resize(limit);
  return body;
}

}  // namespace sepia::semantics

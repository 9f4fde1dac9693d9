#pragma once

// Builds pages and compressed bodies for the tests of page analysis.

#include <string>
#include <string_view>
#include <vector>

#include <zlib.h>

#include "sepia/semantics/summary.hpp"

namespace sepia::semantics {

inline Document page(std::string html) {
  return {"http://site.example/dir/page.html", "text/html", "", std::move(html)};
}

inline std::vector<std::string> stems(const Summary& summary) {
  std::vector<std::string> out;
  out.reserve(summary.terms.size());
  for (const Summary::Term& term : summary.terms) out.push_back(term.stem);
  return out;
}

inline std::string repeat(std::string_view text, std::size_t count) {
  std::string out;
  while (count-- > 0) out += text;
  return out;
}

// `before`, a number and `after`, for each number below `count`.
inline std::string numbered(std::string_view before, std::string_view after, int count) {
  std::string out;
  for (int i = 0; i < count; ++i) out.append(before).append(std::to_string(i)).append(after);
  return out;
}

// `window_bits` chooses the wrapper, as in deflateInit2().
inline std::string deflated(std::string text, int window_bits) {
  z_stream stream{};
  deflateInit2(&stream, 1, Z_DEFLATED, window_bits, 8, Z_DEFAULT_STRATEGY);
  std::string out(deflateBound(&stream, text.size()), '\0');
  stream.next_in = reinterpret_cast<Bytef*>(text.data());
  stream.avail_in = static_cast<uInt>(text.size());
  stream.next_out = reinterpret_cast<Bytef*>(out.data());
  stream.avail_out = static_cast<uInt>(out.size());
  deflate(&stream, Z_FINISH);
  out.resize(stream.total_out);
  deflateEnd(&stream);
  return out;
}

inline std::string gzip(std::string text) {
  return deflated(std::move(text), MAX_WBITS + 16);
}

}  // namespace sepia::semantics

// Detects UTF-8, and converts Windows-1252 to it.

#include "encoding.hpp"

#include <bit>

namespace sepia::auth {
namespace {

// The characters of the bytes 0x80 to 0x9F. Every other byte is its own code point.
constexpr std::u16string_view kWindows1252 = u"€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";
static_assert(kWindows1252.size() == 32);

void append_utf8(std::string& out, char16_t code) {
  if (code < 0x80) {
    out += static_cast<char>(code);
    return;
  }
  if (code < 0x800) {
    out += static_cast<char>(0xc0 | (code >> 6));
  } else {
    out += static_cast<char>(0xe0 | (code >> 12));
    out += static_cast<char>(0x80 | ((code >> 6) & 0x3f));
  }
  out += static_cast<char>(0x80 | (code & 0x3f));
}

}  // namespace

bool looks_like_utf8(std::string_view text) {
  int continuations_due = 0;
  for (const char c : text) {
    const int ones = std::countl_one(static_cast<unsigned char>(c));
    if ((ones == 1) != (continuations_due > 0) || ones > 4) return false;
    continuations_due = ones > 1 ? ones - 1 : continuations_due - ones;
  }
  return continuations_due == 0;
}

std::string as_utf8(std::string_view text) {
  if (looks_like_utf8(text)) return std::string(text);
  std::string converted;
  for (const char c : text) {
    const char16_t byte = static_cast<unsigned char>(c);
    append_utf8(converted, byte >= 0x80 && byte < 0xa0 ? kWindows1252[byte - 0x80] : byte);
  }
  return converted;
}

}  // namespace sepia::auth

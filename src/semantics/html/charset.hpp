#pragma once

// Character encodings of HTML pages.

#include <optional>
#include <string>
#include <string_view>

#include <unicode/ucnv.h>

namespace sepia::semantics {

// A page's character encoding, by the rules of the WHATWG Encoding and HTML standards.
class Charset {
 public:
  Charset() = default;  // UTF-8.

  // From the byte-order mark, else the Content-Type field, else the markup. A page that declares
  // nothing known is UTF-8 if it is valid as such, and windows-1252 if not.
  static Charset detect(std::string_view body, std::string_view content_type);

  // Without the byte-order mark. Bad sequences become U+FFFD, here or in the parser.
  std::string to_utf8(std::string_view body) const;

  // The bytes that a browser puts in a URL's query for this text, before percent-encoding.
  std::string encode_query(std::string_view utf8) const;

 private:
  static std::optional<Charset> from_label(std::string_view label);
  bool is_wide() const;

  icu::LocalUConverterPointer converter_;  // Null for UTF-8.
};

// With `may_be_cut`, an unfinished sequence at the very end is allowed.
bool is_utf8(std::string_view text, bool may_be_cut = false);

}  // namespace sepia::semantics

// Detects a page's character encoding, and converts text with ICU.

#include "html/charset.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include <fmt/format.h>
#include <unicode/unistr.h>
#include <unicode/utf8.h>

#include "sepia/util/text.hpp"

namespace sepia::semantics {
namespace {

constexpr std::string_view kUtf8Mark = "\xEF\xBB\xBF";
constexpr std::size_t kPrescanLength = 16384;

// Browsers read these encodings as larger ones. On the left are ICU's MIME names.
constexpr std::array<std::pair<std::string_view, const char*>, 10> kSupersets{{
    {"US-ASCII", "windows-1252"},
    {"ISO-8859-1", "windows-1252"},
    {"ISO-8859-9", "windows-1254"},
    {"TIS-620", "windows-874"},
    {"GB2312", "gb18030"},
    {"GBK", "gb18030"},
    {"EUC-KR", "windows-949"},
    {"Shift_JIS", "windows-31j"},
    {"Big5", "Big5-HKSCS"},
    {"UTF-16", "UTF-16LE"},
}};

// The value after `name=` in lower-case text, quoted or not. Empty if there is none.
std::string_view value_after(std::string_view text, std::string_view name) {
  for (std::size_t at = text.find(name); at != std::string_view::npos; at = text.find(name)) {
    text = trim(text.substr(at + name.size()));
    if (!text.starts_with('=')) continue;
    text.remove_prefix(std::min(text.find_first_not_of(" \t\r\n\"'", 1), text.size()));
    return text.substr(0, text.find_first_of(" \t\r\n\"';/>?"));
  }
  return {};
}

// The labels in <meta> tags and in an XML declaration, in lower-case markup.
std::vector<std::string_view> labels_in_markup(std::string_view markup) {
  std::vector<std::string_view> labels;
  for (std::size_t at = markup.find('<'); at != std::string_view::npos; at = markup.find('<')) {
    markup.remove_prefix(at);
    const std::string_view tag =
        markup.substr(0, markup.find(markup.starts_with("<!--") ? "-->" : ">"));
    if (tag.starts_with("<meta")) labels.push_back(value_after(tag, "charset"));
    if (tag.starts_with("<?xml")) labels.push_back(value_after(tag, "encoding"));
    markup.remove_prefix(tag.size());
  }
  return labels;
}

}  // namespace

std::optional<Charset> Charset::from_label(std::string_view label) {
  const bool plain = std::ranges::all_of(label, [](char c) {
    return is_alpha(c) || is_digit(c) || c == '-' || c == '_' || c == '.' || c == ':';
  });
  if (label.empty() || !plain) return std::nullopt;

  std::string name(label);
  UErrorCode status = U_ZERO_ERROR;
  if (const char* mime = ucnv_getStandardName(name.c_str(), "MIME", &status)) {
    for (const auto& [declared, superset] : kSupersets) {
      if (iequals(mime, declared)) name = superset;
    }
  }
  status = U_ZERO_ERROR;
  Charset charset;
  charset.converter_.adoptInstead(ucnv_open(name.c_str(), &status));
  if (charset.converter_.isNull()) return std::nullopt;
  if (ucnv_getType(charset.converter_.getAlias()) == UCNV_UTF8) return Charset();
  return charset;
}

Charset Charset::detect(std::string_view body, std::string_view content_type) {
  if (body.starts_with(kUtf8Mark)) return {};
  std::optional<Charset> found;
  if (body.starts_with("\xFF\xFE")) found = from_label("UTF-16LE");
  if (body.starts_with("\xFE\xFF")) found = from_label("UTF-16BE");
  if (!found) found = from_label(value_after(to_lower(content_type), "charset"));
  if (found) return std::move(*found);

  const std::string markup = to_lower(body.substr(0, kPrescanLength));
  for (const std::string_view label : labels_in_markup(markup)) {
    found = from_label(label);
    // Markup that could be read as ASCII is not UTF-16, whatever it says.
    if (found) return found->is_wide() ? Charset() : std::move(*found);
  }
  return is_utf8(body, true) ? Charset() : from_label("windows-1252").value_or(Charset());
}

bool Charset::is_wide() const {
  if (converter_.isNull()) return false;
  const std::string_view name = [&] {
    UErrorCode status = U_ZERO_ERROR;
    return ucnv_getName(converter_.getAlias(), &status);
  }();
  return name.starts_with("UTF-16") || name.starts_with("UTF-32");
}

std::string Charset::to_utf8(std::string_view body) const {
  std::string text;
  if (converter_.isNull()) {
    text = body;
  } else {
    UErrorCode status = U_ZERO_ERROR;
    icu::UnicodeString(body.data(), static_cast<std::int32_t>(body.size()), converter_.getAlias(),
                       status)
        .toUTF8String(text);
  }
  if (text.starts_with(kUtf8Mark)) text.erase(0, kUtf8Mark.size());
  return text;
}

std::string Charset::encode_query(std::string_view utf8) const {
  const bool ascii = std::ranges::all_of(utf8, [](unsigned char c) { return c < 0x80; });
  if (ascii || converter_.isNull() || is_wide()) return std::string(utf8);

  UErrorCode status = U_ZERO_ERROR;
  ucnv_setFromUCallBack(converter_.getAlias(), UCNV_FROM_U_CALLBACK_STOP, nullptr, nullptr, nullptr,
                        &status);
  const auto text = icu::UnicodeString::fromUTF8(utf8);
  std::string out;
  for (std::int32_t at = 0; at < text.length(); at = text.moveIndex32(at, 1)) {
    const UChar32 character = text.char32At(at);
    std::array<char, 16> bytes{};
    status = U_ZERO_ERROR;
    const std::int32_t length = icu::UnicodeString(character).extract(
        bytes.data(), bytes.size(), converter_.getAlias(), status);
    if (U_SUCCESS(status)) {
      out.append(bytes.data(), length);
    } else {
      out += fmt::format("%26%23{}%3B", character);
    }
  }
  return out;
}

bool is_utf8(std::string_view text, bool may_be_cut) {
  const auto* bytes = reinterpret_cast<const std::uint8_t*>(text.data());
  const auto length = static_cast<std::int32_t>(text.size());
  for (std::int32_t at = 0; at < length;) {
    UChar32 character = 0;
    U8_NEXT(bytes, at, length, character);  // NOLINT(bugprone-*): inside ICU's macro.
    if (character < 0) return may_be_cut && at == length;
  }
  return true;
}

}  // namespace sepia::semantics

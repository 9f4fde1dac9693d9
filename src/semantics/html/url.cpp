// Parses, resolves and percent-encodes references by the WHATWG URL standard.

#include "html/url.hpp"

#include <algorithm>
#include <array>

#include <arpa/inet.h>
#include <unicode/bytestream.h>
#include <unicode/idna.h>

#include "sepia/util/ip.hpp"
#include "sepia/util/percent.hpp"
#include "sepia/util/text.hpp"

namespace sepia::semantics {
namespace {

// What is percent-encoded, besides controls, space and non-ASCII. Chromium encodes "|" in a path,
// though the URL standard does not.
constexpr std::string_view kEncodedInPath = "\"<>^`{|}";
constexpr std::string_view kEncodedInQuery = "\"#<>'";  // Transcoding can make a "#".
constexpr std::string_view kForbiddenInHost = "#%/:<>?@[\\]^|";

bool is_visible_ascii(char c) {
  return c > ' ' && c < 0x7f;
}

std::string percent_encode(std::string_view text, std::string_view also) {
  constexpr std::string_view kHex = "0123456789ABCDEF";
  std::string out;
  for (const char c : text) {
    if (is_visible_ascii(c) && also.find(c) == std::string_view::npos) {
      out += c;
    } else {
      const auto byte = static_cast<unsigned char>(c);
      out += {'%', kHex[byte >> 4], kHex[byte & 15]};
    }
  }
  return out;
}

// Without surrounding controls and spaces, inner tabs and line ends, or the fragment.
std::string clean_reference(std::string_view text) {
  const auto is_blank = [](unsigned char c) { return c <= ' '; };
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  std::string out(text.substr(0, text.find('#')));
  std::erase_if(out, [](char c) { return c == '\t' || c == '\n' || c == '\r'; });
  return out;
}

// Removes "scheme:" from the front, if it is there, and returns it in lower case.
std::string take_scheme(std::string_view& text) {
  const std::size_t colon = text.find(':');
  if (colon == std::string_view::npos || !is_alpha(text.front())) return {};
  const std::string_view scheme = text.substr(0, colon);
  const bool valid = std::ranges::all_of(scheme, [](char c) {
    return is_alpha(c) || is_digit(c) || c == '+' || c == '-' || c == '.';
  });
  if (!valid) return {};
  text.remove_prefix(colon + 1);
  return to_lower(scheme);
}

std::optional<std::string> to_punycode(std::string_view host) {
  UErrorCode status = U_ZERO_ERROR;
  static const std::unique_ptr<const icu::IDNA> idna(icu::IDNA::createUTS46Instance(
      UIDNA_NONTRANSITIONAL_TO_ASCII | UIDNA_CHECK_BIDI | UIDNA_CHECK_CONTEXTJ, status));
  if (!idna) return std::nullopt;
  std::string out;
  icu::StringByteSink<std::string> sink(&out);
  icu::IDNAInfo info;
  idna->nameToASCII_UTF8(host, sink, info, status);
  if (U_FAILURE(status) || info.hasErrors()) return std::nullopt;
  return out;
}

std::optional<std::string> canonical_host(std::string_view text) {
  std::array<char, INET6_ADDRSTRLEN> printed{};
  if (text.starts_with('[') && text.ends_with(']')) {
    in6_addr v6{};
    const std::string inner(text.substr(1, text.size() - 2));
    if (inet_pton(AF_INET6, inner.c_str(), &v6) != 1) return std::nullopt;
    return std::string("[") + inet_ntop(AF_INET6, &v6, printed.data(), printed.size()) + "]";
  }
  std::string host = to_lower(percent_decode(text));
  if (!std::ranges::all_of(host, is_visible_ascii)) host = to_punycode(host).value_or("");
  if (host.empty() || !std::ranges::all_of(host, is_visible_ascii) ||
      host.find_first_of(kForbiddenInHost) != std::string::npos) {
    return std::nullopt;
  }
  if (const auto v4 = IpAddress::from_host(host)) return v4->to_string();
  return host;
}

std::optional<std::string> canonical_authority(std::string_view text, std::string_view scheme) {
  if (const std::size_t at = text.rfind('@'); at != std::string_view::npos) {
    text.remove_prefix(at + 1);
  }
  const std::size_t colon = text.find(':', text.starts_with('[') ? text.find(']') : 0);
  std::optional<std::string> host = canonical_host(text.substr(0, colon));
  if (!host || colon == std::string_view::npos || colon + 1 == text.size()) return host;
  const std::optional<std::uint64_t> port = parse_unsigned(text.substr(colon + 1));
  if (!port || *port > 65535) return std::nullopt;
  if (*port != (scheme == "https" ? 443 : 80)) *host += ':' + std::to_string(*port);
  return host;
}

// Appends the path `relative` to `directory`, and resolves "." and "..". `directory` starts and
// ends with a slash.
std::string follow_path(std::string directory, std::string_view relative) {
  const std::vector<std::string_view> segments = split(relative, '/');
  for (const std::string_view& segment : segments) {
    const std::string dots = segment.size() <= 6 ? percent_decode(segment) : "";
    if (dots == "..") {
      if (directory.size() > 1) directory.resize(directory.rfind('/', directory.size() - 2) + 1);
    } else if (dots != ".") {
      directory += percent_encode(segment, kEncodedInPath);
      if (&segment != &segments.back()) directory += '/';
    }
  }
  return directory;
}

}  // namespace

std::optional<Url> resolve_url(std::string_view reference, const Url* base,
                               const Charset& charset) {
  std::string text = clean_reference(reference);
  std::string query;
  if (const std::size_t mark = text.find('?'); mark != std::string::npos) {
    query = "?" + percent_encode(charset.encode_query(text.substr(mark + 1)), kEncodedInQuery);
    text.resize(mark);
  }
  std::ranges::replace(text, '\\', '/');

  std::string_view rest = text;
  Url url{.scheme = take_scheme(rest), .query = query};
  if (url.scheme.empty() && base != nullptr) url.scheme = base->scheme;
  if (url.scheme != "http" && url.scheme != "https") return std::nullopt;

  if (base == nullptr || url.scheme != base->scheme || rest.starts_with("//")) {
    rest.remove_prefix(std::min(rest.find_first_not_of('/'), rest.size()));
    const std::size_t slash = std::min(rest.find('/'), rest.size());
    std::optional<std::string> authority = canonical_authority(rest.substr(0, slash), url.scheme);
    if (!authority) return std::nullopt;
    url.authority = std::move(*authority);
    url.path = follow_path("/", rest.substr(std::min(slash + 1, rest.size())));
    return url;
  }
  url.authority = base->authority;
  if (rest.empty()) {
    url.path = base->path;
    if (query.empty()) url.query = base->query;
  } else if (rest.starts_with('/')) {
    url.path = follow_path("/", rest.substr(1));
  } else {
    url.path = follow_path(base->path.substr(0, base->path.rfind('/') + 1), rest);
  }
  return url;
}

}  // namespace sepia::semantics

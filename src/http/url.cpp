// The URL parser, and reference resolution as in RFC 3986.

#include "sepia/http/url.hpp"

#include <algorithm>
#include <vector>

#include <fmt/format.h>

#include "sepia/util/ip.hpp"
#include "sepia/util/percent.hpp"

#include "names.hpp"

namespace sepia::http {
namespace {

constexpr auto kNotFound = std::string_view::npos;
constexpr std::size_t kMaxHostSize = 254;  // RFC 1035, with the final dot.

constexpr std::uint16_t default_port(bool secure) {
  return secure ? 443 : 80;
}

// Without an early exit, the compiler checks many bytes at once.
bool has_space_or_control(std::string_view text) {
  unsigned char found = 0;
  for (const char c : text) found |= static_cast<unsigned char>(c) <= ' ' || c == '\x7f' ? 1 : 0;
  return found != 0;
}

bool is_valid_host(std::string_view host) {
  if (host.starts_with('[')) {
    return host.ends_with(']') && host.find(':') != kNotFound &&
           IpAddress::parse(host.substr(1, host.size() - 2)).has_value();
  }
  return !host.empty() && host.size() <= kMaxHostSize && !host.starts_with('.') &&
         host.find("..") == kNotFound && std::ranges::all_of(host, [](char c) {
           return is_alpha(c) || is_digit(c) || c == '-' || c == '.' || c == '_';
         });
}

// The colon before the port, not one inside an IPv6 literal.
std::size_t find_port_colon(std::string_view authority) {
  return authority.find(':', authority.starts_with('[') ? authority.find(']') : 0);
}

std::string remove_dot_segments(std::string_view path) {
  std::vector<std::string_view> kept;
  const auto segments = split(path.substr(1), '/');
  for (const std::string_view segment : segments) {
    if (segment == ".." && !kept.empty()) kept.pop_back();
    if (segment != ".." && segment != ".") kept.push_back(segment);
  }
  if (segments.back() == "." || segments.back() == "..") kept.emplace_back();
  return fmt::format("/{}", fmt::join(kept, "/"));
}

std::optional<Url> without_dot_segments(const std::optional<Url>& url) {
  if (!url) return std::nullopt;
  const std::string_view target = url->path_and_query();
  const std::string_view path = target.substr(0, target.find('?'));
  return Url::parse(
      fmt::format("{}{}{}", url->origin(), remove_dot_segments(path), target.substr(path.size())));
}

}  // namespace

std::optional<Url> Url::parse(std::string_view absolute) {
  Url url;
  url.secure_ = istarts_with(absolute, "https://");
  if (!url.secure_ && !istarts_with(absolute, "http://")) return std::nullopt;
  if (has_space_or_control(absolute)) return std::nullopt;
  const std::string_view scheme = url.secure_ ? "https://" : "http://";
  const std::string_view rest = absolute.substr(0, absolute.find('#')).substr(scheme.size());

  std::string_view authority = rest.substr(0, std::min(rest.find('/'), rest.find('?')));
  const std::string_view path = rest.substr(authority.size());
  // Browsers read a backslash as a slash, and would see another host than we do.
  if (authority.find('\\') != kNotFound) return std::nullopt;
  if (const std::size_t at = authority.rfind('@'); at != kNotFound) authority.remove_prefix(at + 1);

  const std::string_view host = authority.substr(0, find_port_colon(authority));
  if (!is_valid_host(host)) return std::nullopt;
  url.port_ = default_port(url.secure_);
  if (authority.size() > host.size() + 1) {
    const auto port = parse_unsigned(authority.substr(host.size() + 1));
    if (!port || *port == 0 || *port > UINT16_MAX) return std::nullopt;
    url.port_ = static_cast<std::uint16_t>(*port);
  }

  url.text_.reserve(absolute.size() + 1);
  url.text_.append(scheme).append(host);
  for (char& c : url.text_) c = to_lower(c);
  const std::size_t bracket = host.starts_with('[') ? 1 : 0;
  url.host_start_ = static_cast<std::uint16_t>(scheme.size() + bracket);
  url.host_end_ = static_cast<std::uint16_t>(url.text_.size() - bracket);
  if (url.port_ != default_port(url.secure_)) {
    url.text_.append(":").append(fmt::format_int(url.port_).c_str());
  }
  url.path_start_ = static_cast<std::uint16_t>(url.text_.size());
  if (!path.starts_with('/')) url.text_ += '/';
  url.text_ += path;
  return url;
}

std::optional<Url> Url::parse_authority(std::string_view authority) {
  const std::size_t colon = find_port_colon(authority);
  if (colon == kNotFound || colon + 1 == authority.size() ||
      authority.find_first_of("/?#@") != kNotFound) {
    return std::nullopt;
  }
  return parse(fmt::format("https://{}", authority));
}

std::optional<std::string> Url::login_in(std::string_view absolute) {
  if (absolute.find('@') == kNotFound) return std::nullopt;
  const std::string_view rest = absolute.substr(absolute.find("//") + 2);
  const std::size_t at = rest.substr(0, rest.find_first_of("/?#")).rfind('@');
  if (at == kNotFound || at == 0) return std::nullopt;
  const std::string_view userinfo = rest.substr(0, at);
  return percent_decode(userinfo) + (userinfo.find(':') == kNotFound ? ":" : "");
}

std::optional<Url> Url::resolve(std::string_view reference) const {
  reference = reference.substr(0, reference.find('#'));
  if (reference.empty()) return *this;
  if (reference.find(':') < reference.find_first_of("/?")) {
    return without_dot_segments(parse(reference));
  }
  if (reference.starts_with("//")) {
    return without_dot_segments(parse(fmt::format("{}:{}", secure_ ? "https" : "http", reference)));
  }
  const std::string_view path = reference.substr(0, reference.find('?'));
  std::string_view base = path_and_query().substr(0, path_and_query().find('?'));
  if (!path.empty()) base = base.substr(0, path.starts_with('/') ? 0 : base.rfind('/') + 1);
  return without_dot_segments(parse(fmt::format("{}{}{}", origin(), base, reference)));
}

bool Url::names_same_server(const Url& other) const {
  const auto undotted = [](std::string_view name) {
    return name.substr(0, name.size() - (name.ends_with('.') ? 1 : 0));
  };
  return secure_ == other.secure_ && port_ == other.port_ &&
         undotted(host()) == undotted(other.host());
}

std::string Url::host_and_port() const {
  return port_ == default_port(secure_) ? fmt::format("{}:{}", authority(), port_)
                                        : std::string(authority());
}

}  // namespace sepia::http

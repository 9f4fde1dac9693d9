#pragma once

// Parses, normalises and resolves http and https URLs.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace sepia::http {

// An http or https URL. The scheme and host are in lower case; a default port, the userinfo and the
// fragment are removed. The path and query stay byte for byte, because browsers send characters
// there that RFC 3986 forbids, and origins may treat different spellings differently.
class Url {
 public:
  static std::optional<Url> parse(std::string_view absolute);
  // The "host:port" of a CONNECT request, as an https URL for the root path.
  static std::optional<Url> parse_authority(std::string_view authority);

  // The login in a URL that parse() accepts, as percent-decoded "user:password". Null if it has
  // none.
  static std::optional<std::string> login_in(std::string_view absolute);

  // Resolves a reference such as Location's against this URL (RFC 3986, 5.2).
  std::optional<Url> resolve(std::string_view reference) const;

  const std::string& text() const { return text_; }
  bool secure() const { return secure_; }
  // Without the brackets of an IPv6 literal.
  std::string_view host() const { return view(host_start_, host_end_); }
  std::uint16_t port() const { return port_; }
  // What the Host field holds.
  std::string_view authority() const { return view(secure_ ? 8 : 7, path_start_); }
  // With the port, even a default one.
  std::string host_and_port() const;
  // "http://host:port", with no path.
  std::string_view origin() const { return view(0, path_start_); }
  // Whether the scheme, host and port are the same. A final dot on a host does not count.
  bool names_same_server(const Url& other) const;
  // Starts with a slash.
  std::string_view path_and_query() const { return view(path_start_, text_.size()); }

 private:
  std::string_view view(std::size_t from, std::size_t to) const {
    return std::string_view(text_).substr(from, to - from);
  }

  std::string text_;
  std::uint16_t host_start_ = 0;
  std::uint16_t host_end_ = 0;
  std::uint16_t path_start_ = 0;
  std::uint16_t port_ = 0;
  bool secure_ = false;
};

}  // namespace sepia::http

// The setting types for addresses, networks, ports, domains and parent proxies.

#include "sepia/util/base64.hpp"
#include "sepia/util/domain_set.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/percent.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/toml_string.hpp"

#include "types.hpp"

namespace sepia::config::types {
namespace {

// The networks that "private" stands for. They are those of Squid's localnet.
constexpr std::array kPrivateNetworks{"0.0.0.0/8",      "10.0.0.0/8",    "100.64.0.0/10",
                                      "169.254.0.0/16", "172.16.0.0/12", "192.168.0.0/16",
                                      "fc00::/7",       "fe80::/10"};

// A type that is written as a string. `parse` returns null for invalid text, and the error then
// says that `what` was expected.
template <typename T>
Type<T> parsed(std::string name, std::string_view what,
               std::optional<T> (*parse)(std::string_view)) {
  return {std::move(name),
          [=](const Value& value) {
            const std::optional<T> result = parse(value.text);
            if (!result) value.expected(what);
            return *result;
          },
          [](const T& value) { return toml_string(value.to_string()); }};
}

std::optional<std::uint16_t> parse_port(std::string_view text) {
  const auto port = parse_unsigned(text);
  if (!port || *port == 0 || *port > UINT16_MAX) return std::nullopt;
  return static_cast<std::uint16_t>(*port);
}

std::optional<Endpoint> parse_listener(std::string_view text) {
  constexpr std::string_view kLocalhost = "localhost:";
  if (!istarts_with(text, kLocalhost)) return Endpoint::parse(text);
  return Endpoint::parse(fmt::format("127.0.0.1:{}", text.substr(kLocalhost.size())));
}

std::optional<Endpoint> parse_name_server(std::string_view text) {
  if (const auto address = IpAddress::parse(text)) return Endpoint{*address, 53};
  const auto server = Endpoint::parse(fmt::format("{}{}", text, text.ends_with(']') ? ":53" : ""));
  return server && server->port != 0 ? server : std::nullopt;
}

std::optional<upstream::Parent> parse_host_and_port(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  const auto port = parse_port(text.substr(colon + 1));
  if (colon == std::string_view::npos || !port) return std::nullopt;
  if (const auto literal = Endpoint::parse(text)) {
    return upstream::Parent{literal->address.to_string(), *port};
  }
  const std::string_view host = text.substr(0, colon);
  const auto fits = [](char c) {
    return is_alpha(c) || is_digit(c) || c == '.' || c == '-' || c == '_';
  };
  if (host.empty() || host.starts_with('.') || !std::ranges::all_of(host, fits)) {
    return std::nullopt;
  }
  return upstream::Parent{to_lower(host), *port};
}

std::optional<upstream::Parent> read_parent(Value value) {
  constexpr std::string_view kWhat = "[http://][user:password@]host:port";
  value.secret = true;
  const std::string given = read_text(value, kWhat);
  if (given.empty() || given == "none") return std::nullopt;

  std::string_view rest = given;
  if (istarts_with(rest, "http://")) rest.remove_prefix(7);
  if (rest.ends_with('/')) rest.remove_suffix(1);
  const std::size_t at = rest.rfind('@');
  auto parent = parse_host_and_port(rest.substr(at + 1));
  if (!parent) value.expected(kWhat);
  if (at == std::string_view::npos) return parent;

  const std::string_view login = rest.substr(0, at);
  const std::size_t colon = login.find(':');
  // If "//" follows the colon, this is an unsupported scheme and not a password.
  if (colon == std::string_view::npos || login.substr(colon).starts_with("://")) {
    value.expected(kWhat);
  }
  parent->authorization = "Basic " + encode_base64(percent_decode(login));
  return parent;
}

std::string write_parent(const std::optional<upstream::Parent>& parent) {
  if (!parent) return toml_string("none");
  const bool v6 = parent->host.find(':') != std::string::npos;
  return toml_string(
      fmt::format("{}{}:{}", parent->authorization.empty() ? "" : fmt::format("{}@", kHidden),
                  v6 ? fmt::format("[{}]", parent->host) : parent->host, parent->port));
}

}  // namespace

Type<IpAddress> address() {
  return parsed("address", "an IP address", IpAddress::parse);
}

Type<Endpoint> listener() {
  return parsed("endpoint", R"(an address and a port, such as "127.0.0.1:3128" or "[::]:3128")",
                parse_listener);
}

Type<Endpoint> name_server() {
  return parsed("endpoint", "an IP address, with or without a port", parse_name_server);
}

Type<std::string> host_and_port() {
  return text("a host and a port, such as \"proxy.example.org:3128\"",
              [](std::string_view given) { return given.empty() || parse_host_and_port(given); });
}

Type<std::string> domain() {
  return {"domain",
          [](const Value& value) {
            std::string pattern = read_text(value, "a domain");
            try {
              DomainSet::Pattern::parse(pattern);
            } catch (const Error& error) {
              value.fail(error.what());
            }
            return pattern;
          },
          toml_string};
}

Type<acl::PortRange> port_range() {
  return {"port",
          [](const Value& value) {
            const auto ends = split(value.text, '-');
            const auto first = parse_port(trim(ends.front()));
            const auto last = parse_port(trim(ends.back()));
            if (ends.size() > 2 || !first || !last || *first > *last) {
              value.expected("a port from 1 to 65535, or a range such as \"1025-65535\"");
            }
            return acl::PortRange{*first, *last};
          },
          [](const acl::PortRange& range) {
            return range.first == range.last ? fmt::to_string(range.first)
                                             : fmt::format("\"{}-{}\"", range.first, range.last);
          }};
}

Type<std::vector<Network>> networks() {
  const Type<Network> network = parsed(
      "network", R"(an address, a network such as "10.0.0.0/8", or "private")", Network::parse);
  Type<std::vector<Network>> type = list_of(network);
  type.read = [network](const Value& value) {
    std::vector<Network> list;
    for (const Value& item : value.as_list()) {
      if (item.text == "private") {
        for (const char* text : kPrivateNetworks) list.push_back(*Network::parse(text));
      } else {
        list.push_back(network.read(item));
      }
    }
    return list;
  };
  return type;
}

Type<std::optional<upstream::Parent>> parent() {
  return {"string", read_parent, write_parent};
}

}  // namespace sepia::config::types

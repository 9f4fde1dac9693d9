// Reads Content-Length and Transfer-Encoding: strictly in requests, and leniently in responses.

#include "sepia/http/framing.hpp"

#include <algorithm>
#include <string>

#include "names.hpp"

namespace sepia::http {
namespace {

using Kind = Framing::Kind;

// What the Transfer-Encoding of a response says about its body.
struct TransferCodings {
  bool present = false;
  bool chunked = false;
  bool compressed = false;
  bool regular = true;  // It is absent, or is exactly "chunked" in HTTP/1.1.
};

// Like browsers, this ignores "identity" and made-up codings such as "binary" or "UTF-8", and reads
// a repeated "chunked" as one.
TransferCodings transfer_codings_of(const ResponseHead& response) {
  const auto all = response.fields.joined("Transfer-Encoding");
  if (!all) return {};
  TransferCodings codings{.present = true,
                          .regular = response.minor == 1 && iequals(*all, "chunked")};
  for (const std::string_view element : split(*all, ',')) {
    const std::string_view name = trim(element.substr(0, element.find(';')));
    codings.chunked |= iequals(name, "chunked");
    codings.compressed |=
        is_one_of(name, {"gzip", "x-gzip", "deflate", "compress", "x-compress", "br", "zstd"});
  }
  return codings;
}

// The one number in all Content-Length lines. Null if they hold none, several, or anything else.
std::optional<std::uint64_t> agreed_length(const Fields& fields, bool skip_empty_elements) {
  std::optional<std::uint64_t> length;
  bool agreed = true;
  fields.for_each_value("Content-Length", [&](std::string_view list) {
    for (std::size_t end = 0; end != std::string_view::npos; list.remove_prefix(end + 1)) {
      end = list.find(',');
      const std::string_view element = trim(list.substr(0, end));
      if (element.empty() && skip_empty_elements) continue;
      const auto value = parse_unsigned(element);
      agreed = agreed && value && *value <= INT64_MAX && (!length || length == value);
      length = value;
    }
  });
  return agreed ? length : std::nullopt;
}

Regularity regularity_of(const ResponseHead& response, const TransferCodings& codings,
                         std::optional<std::uint64_t> length) {
  const auto first_length = response.fields.get("Content-Length");
  if (!codings.regular || (first_length && (codings.present || !length))) {
    return Regularity::length_in_doubt;
  }
  const bool repeated = first_length && (response.fields.count("Content-Length") > 1 ||
                                         first_length->find(',') != std::string_view::npos);
  // A server that announces a body where none is allowed may go on to send it, and that would be
  // taken for the next response. A 304 may state the length of the stored body (RFC 9110, 8.6).
  const bool announces_body = !status_has_body(response.status) &&
                              (codings.present || (length > 0U && response.status != 304));
  return repeated || announces_body ? Regularity::irregular : Regularity::regular;
}

}  // namespace

std::optional<std::uint64_t> content_length(const Fields& fields) {
  return agreed_length(fields, /*skip_empty_elements=*/false);
}

Framing request_framing(const RequestHead& request) {
  const bool has_length = request.fields.has("Content-Length");
  if (const auto codings = request.fields.joined("Transfer-Encoding")) {
    if (has_length || request.minor == 0) return {Kind::ambiguous};
    if (iequals(*codings, "chunked")) return {Kind::chunked};
    // RFC 9112, 6.1 and 6.3: an unknown coding gets 501, and a misplaced "chunked" gets 400.
    const std::string lower = to_lower(*codings);
    const std::size_t chunked = lower.find("chunked");
    const bool misplaced = chunked != std::string::npos && lower.substr(chunked) != "chunked";
    return {misplaced || lower.empty() ? Kind::ambiguous : Kind::unsupported};
  }
  if (!has_length) return {};
  const auto length = content_length(request.fields);
  return length ? Framing{Kind::length, *length} : Framing{Kind::ambiguous};
}

Framing resolve_response_framing(ResponseHead& response, std::string_view request_method) {
  Fields& fields = response.fields;
  const TransferCodings codings = transfer_codings_of(response);
  const bool has_length = fields.has("Content-Length");
  const auto length = agreed_length(fields, /*skip_empty_elements=*/true);
  const Regularity regularity = regularity_of(response, codings, length);
  response.regularity = std::max(response.regularity, regularity);

  // RFC 9112, 6.3: chunked overrides a length, and a proxy must then remove the length.
  Framing framing{Kind::until_close};
  if (request_method == "HEAD" || !status_has_body(response.status) ||
      (request_method == "CONNECT" && response.status / 100 == 2)) {
    framing = {};
  } else if (codings.compressed) {
    return {Kind::unsupported};
  } else if (codings.chunked) {
    framing = {Kind::chunked};
  } else if (has_length) {
    if (!length) return {Kind::ambiguous};
    framing = {Kind::length, *length};
  }

  if (regularity != Regularity::regular) {
    fields.remove("Content-Length");
    fields.remove("Transfer-Encoding");
    if (codings.chunked) {
      fields.add("Transfer-Encoding", "chunked");
    } else if (length) {
      fields.add("Content-Length", std::to_string(*length));
    }
  }
  return framing;
}

}  // namespace sepia::http

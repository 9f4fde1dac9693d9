// The query parameters of the known signing schemes, and the path layouts that name a digest.

#include "keys/url_parts.hpp"

#include <algorithm>
#include <vector>

#include "sepia/util/text.hpp"

namespace sepia::cache {
namespace {

// Parameters that select content or set response fields, such as versionId and
// response-content-type, belong to no scheme, even though the signature covers them.
struct SigningScheme {
  std::vector<std::string> required;
  std::vector<std::string> optional;
};

const std::vector<SigningScheme>& known_schemes() {
  static const std::vector<std::string> azure_optional{
      "se",    "sp",  "st",  "spr", "sr",  "sip",   "si",    "ss",   "srt", "skoid",
      "sktid", "skt", "ske", "sks", "skv", "saoid", "suoid", "scid", "sdd"};
  static const std::vector<SigningScheme> schemes{
      // S3, versions 4 and 2.
      {{"X-Amz-Signature", "X-Amz-Algorithm", "X-Amz-Credential", "X-Amz-Date", "X-Amz-Expires",
        "X-Amz-SignedHeaders"},
       {"X-Amz-Security-Token", "X-Amz-Region-Set"}},
      {{"AWSAccessKeyId", "Expires", "Signature"}, {"X-Amz-Security-Token"}},
      // CloudFront, with a canned or a custom policy.
      {{"Key-Pair-Id", "Expires", "Signature"}, {}},
      {{"Key-Pair-Id", "Policy", "Signature"}, {}},
      // Google Cloud Storage, versions 4 and 2, and Google Cloud CDN.
      {{"X-Goog-Signature", "X-Goog-Algorithm", "X-Goog-Credential", "X-Goog-Date",
        "X-Goog-Expires", "X-Goog-SignedHeaders"},
       {}},
      {{"GoogleAccessId", "Expires", "Signature"}, {}},
      {{"KeyName", "Expires", "Signature"}, {}},
      // Azure's shared access signatures, with their own terms or those of a stored policy.
      {{"sig", "sv", "se", "sp"}, azure_optional},
      {{"sig", "sv", "si"}, azure_optional},
  };
  return schemes;
}

std::string_view name_of(std::string_view parameter) {
  return parameter.substr(0, parameter.find('='));
}

// Signing libraries differ in the letter case of the names that start with "X-".
bool is_named(std::string_view parameter, std::string_view name) {
  return name.starts_with("X-") ? iequals(name_of(parameter), name) : name_of(parameter) == name;
}

bool has_semicolon(std::string_view parameter) {
  return parameter.find(';') != std::string_view::npos;
}

void append_parameter(std::string& query, std::string_view parameter) {
  query.append(query.empty() ? "?" : "&").append(parameter);
}

std::string bytes_of_hex(std::string_view hex) {
  if (!std::ranges::all_of(hex, [](char c) { return hex_value(c) >= 0; })) return {};
  std::string bytes;
  for (std::size_t at = 0; at < hex.size(); at += 2) {
    bytes += static_cast<char>(hex_value(hex[at]) * 16 + hex_value(hex[at + 1]));
  }
  return bytes;
}

}  // namespace

std::optional<std::string> without_parameters(std::string_view query,
                                              std::span<const std::string> names) {
  if (query.empty() || names.empty()) return std::string(query);
  std::string kept;
  for (const std::string_view parameter : split(query.substr(1), '&')) {
    if (std::ranges::count(names, name_of(parameter)) == 0) {
      append_parameter(kept, parameter);
    } else if (has_semicolon(parameter)) {
      return std::nullopt;
    }
  }
  return kept;
}

std::optional<std::string> without_signature(std::string_view query,
                                             std::span<const std::string> own_scheme) {
  // Every known scheme has a parameter named "sig" or "...Signature".
  if (query.empty() || (own_scheme.empty() && query.find("sig=") == std::string_view::npos &&
                        query.find("ignature=") == std::string_view::npos)) {
    return std::nullopt;
  }
  const std::vector<std::string_view> parameters = split(query.substr(1), '&');
  const auto has_value = [&](std::string_view name) {
    return std::ranges::any_of(parameters, [&](std::string_view parameter) {
      return is_named(parameter, name) && parameter.size() > name.size() + 1;
    });
  };

  // A link may have two signatures, such as a CDN's and that of the store behind it.
  std::vector<std::string_view> names;
  if (std::ranges::all_of(own_scheme, has_value)) {
    names.assign(own_scheme.begin(), own_scheme.end());
  }
  for (const auto& [required, optional] : known_schemes()) {
    if (!std::ranges::all_of(required, has_value)) continue;
    names.insert(names.end(), required.begin(), required.end());
    names.insert(names.end(), optional.begin(), optional.end());
  }
  if (names.empty()) return std::nullopt;

  std::string kept;
  std::vector<bool> seen(names.size());
  for (const std::string_view parameter : parameters) {
    const auto name = std::ranges::find_if(
        names, [&](std::string_view candidate) { return is_named(parameter, candidate); });
    if (name == names.end()) {
      append_parameter(kept, parameter);
    } else if (seen[name - names.begin()] || has_semicolon(parameter)) {
      return std::nullopt;
    } else {
      seen[name - names.begin()] = true;
    }
  }
  return kept;
}

std::string digest_in(std::string_view path) {
  constexpr std::size_t kDigits = 64;
  // An OCI registry redirects to its storage, where a blob is blobs/sha256/XX/DIGEST/data.
  const bool in_storage = path.ends_with("/data");
  if (in_storage) path.remove_suffix(5);
  if (path.size() <= kDigits) return {};
  const std::string_view hex = path.substr(path.size() - kDigits);
  const std::string_view before = path.substr(0, path.size() - kDigits);
  const bool names_digest =
      in_storage ? before.ends_with("/blobs/sha256/" + std::string(hex.substr(0, 2)) + "/")
                 : before.ends_with("/by-hash/SHA256/") || before.ends_with("/blobs/sha256:");
  return names_digest ? bytes_of_hex(hex) : std::string();
}

}  // namespace sepia::cache

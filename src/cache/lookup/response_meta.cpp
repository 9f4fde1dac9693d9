// Encodes and decodes a cached response's metadata. These bytes are on users' disks: a new layout
// takes a new version, and decode() must keep reading the old ones.

#include "sepia/cache/response_meta.hpp"

#include <memory>
#include <stdexcept>

#include <openssl/evp.h>

#include "sepia/http/storability.hpp"
#include "sepia/http/vary.hpp"
#include "sepia/util/codec.hpp"

namespace sepia::cache {
namespace {

constexpr std::uint8_t kResponseVersion = 1;

enum ResponseFlag : unsigned {
  kAlwaysValidate = 1U << 0,
  kNeverStale = 1U << 1,
  kSharesAuthorized = 1U << 2,
  kHeadOnly = 1U << 3,
  kHttp11 = 1U << 4,
  kHasStaleIfError = 1U << 5,
  kHasLength = 1U << 6,
  kHasSource = 1U << 7,
  kHashedSelector = 1U << 8,
  kHasParts = 1U << 9,
  kHasMirror = 1U << 10,
};

// The string members, in the order in which they are stored.
template <typename Response>
auto texts_of(Response& r) {
  return std::array{&r.key,
                    &r.vary,
                    &r.selector,
                    &r.head,
                    &r.content_type,
                    &r.validators.etag,
                    &r.validators.last_modified,
                    &r.validators.date};
}

// Computes the first half of SHA-256 over a key and a selector. Cutting the digest rules out
// length extension, so one pass does the work of an HMAC.
class SelectorHasher {
 public:
  // The result is valid until the next call. Most hits repeat the last selector, such as a
  // browser's Accept-Encoding, so the last result is kept.
  std::string_view hash(std::uint64_t key, std::string selector) {
    if (key != last_key_ || selector != last_selector_) {
      last_key_.reset();
      if (!context_ || EVP_DigestInit_ex2(context_.get(), sha256_.get(), nullptr) != 1 ||
          EVP_DigestUpdate(context_.get(), &key, sizeof key) != 1 ||
          EVP_DigestUpdate(context_.get(), selector.data(), selector.size()) != 1 ||
          EVP_DigestFinal_ex(context_.get(), digest_.data(), nullptr) != 1) {
        throw std::runtime_error("cannot compute SHA-256");
      }
      last_key_ = key;
      last_selector_ = std::move(selector);
    }
    return {reinterpret_cast<const char*>(digest_.data()), digest_.size() / 2};
  }

 private:
  std::unique_ptr<EVP_MD, decltype(&EVP_MD_free)> sha256_{EVP_MD_fetch(nullptr, "SHA256", nullptr),
                                                          EVP_MD_free};
  std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> context_{EVP_MD_CTX_new(),
                                                                   EVP_MD_CTX_free};
  std::optional<std::uint64_t> last_key_;
  std::string last_selector_;
  std::array<unsigned char, 32> digest_{};
};

thread_local SelectorHasher selector_hasher;

}  // namespace

std::string hashed_selector(std::string_view vary, const http::Fields& request,
                            std::uint64_t hash_key) {
  if (vary.empty()) return {};
  return std::string(selector_hasher.hash(hash_key, http::variant_selector(vary, request)));
}

std::string ResponseMeta::encode() const {
  const auto flag = [](bool set, ResponseFlag bit) { return set ? bit : 0U; };
  std::string bytes;
  bytes.reserve(key.size() + selector.size() + head.size() + 192);
  Encoder out(bytes);
  out.fixed(kResponseVersion);
  out.varint(
      flag(freshness.always_validate, kAlwaysValidate) | flag(freshness.never_stale, kNeverStale) |
      flag(freshness.shares_authorized, kSharesAuthorized) | flag(head_only, kHeadOnly) |
      flag(minor == 1, kHttp11) | flag(freshness.stale_if_error.has_value(), kHasStaleIfError) |
      flag(announced_length.has_value(), kHasLength) | flag(source.has_value(), kHasSource) |
      flag(selector_is_hashed, kHashedSelector) | flag(is_partial(), kHasParts) |
      flag(mirror_id != 0, kHasMirror));
  out.fixed(static_cast<std::uint16_t>(status));
  out.fixed(std::int64_t{freshness.born.time_since_epoch().count()});
  out.fixed(static_cast<std::uint32_t>(freshness.lifetime.count()));
  out.fixed(static_cast<std::uint32_t>(freshness.stale_while_revalidate.count()));
  if (freshness.stale_if_error)
    out.fixed(static_cast<std::uint32_t>(freshness.stale_if_error->count()));
  if (announced_length) out.varint(*announced_length);
  if (is_partial()) out.fixed(parts_id);
  if (mirror_id != 0) out.fixed(mirror_id);
  if (source) {
    for (const auto half : std::bit_cast<std::array<std::uint64_t, 2>>(source->octets()))
      out.fixed(half);
  }
  for (const std::string_view* text : texts_of(*this)) out.string(*text);
  return bytes;
}

std::optional<ResponseMeta> ResponseMeta::decode(std::string_view metadata) {
  constexpr std::int64_t kMaxTime = std::int64_t{1} << 52;  // So that no arithmetic overflows.
  Decoder in(metadata);
  if (in.fixed<std::uint8_t>() != kResponseVersion) return std::nullopt;
  const auto has = [flags = in.varint()](ResponseFlag bit) { return (flags & bit) != 0; };
  const auto seconds = [&] { return http::Seconds(in.fixed<std::uint32_t>()); };

  ResponseMeta response;
  response.status = in.fixed<std::uint16_t>();
  response.minor = has(kHttp11) ? 1 : 0;
  response.head_only = has(kHeadOnly);
  response.selector_is_hashed = has(kHashedSelector);
  http::Freshness& freshness = response.freshness;
  freshness.always_validate = has(kAlwaysValidate);
  freshness.never_stale = has(kNeverStale);
  freshness.shares_authorized = has(kSharesAuthorized);
  freshness.born = Time(Duration(std::clamp(in.fixed<std::int64_t>(), -kMaxTime, kMaxTime)));
  freshness.lifetime = seconds();
  freshness.stale_while_revalidate = seconds();
  if (has(kHasStaleIfError)) freshness.stale_if_error = seconds();
  if (has(kHasLength)) response.announced_length = in.varint();
  if (has(kHasParts)) response.parts_id = in.fixed<std::uint64_t>();
  if (has(kHasMirror)) response.mirror_id = in.fixed<std::uint64_t>();
  if (has(kHasParts) && !(response.is_partial() && response.announced_length)) return std::nullopt;
  if (has(kHasSource)) {
    const std::array halves{in.fixed<std::uint64_t>(), in.fixed<std::uint64_t>()};
    response.source = IpAddress(std::bit_cast<IpAddress::Octets>(halves));
  }
  for (std::string_view* text : texts_of(response)) *text = in.string();
  if (!in.done()) return std::nullopt;
  return response;
}

bool ResponseMeta::answers(const http::RequestHead& request, std::uint64_t hash_key) const {
  if (head_only && request.method != "HEAD") return false;
  if (vary.empty()) return true;
  std::string asked = http::variant_selector(vary, request.fields);
  return selector_is_hashed ? selector == selector_hasher.hash(hash_key, std::move(asked))
                            : selector == asked;
}

bool is_stored_field(std::string_view name, const http::CacheControl& directives) {
  return !iequals(name, "Content-Length") && !iequals(name, "Age") && !iequals(name, "Trailer") &&
         !http::is_personal(name, directives);
}

}  // namespace sepia::cache

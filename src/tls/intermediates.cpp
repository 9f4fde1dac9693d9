// Finds a certificate's issuer URL, and parses and remembers what was fetched from it.

#include "intermediates.hpp"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/pkcs7.h>
#include <openssl/x509v3.h>

#include "sepia/util/text.hpp"

namespace sepia::tls {
namespace {

constexpr std::size_t kMaxIssuerUrlSize = 2048;
constexpr std::size_t kMaxCertificatesPerUrl = 8;
constexpr std::chrono::hours kKeepFetched{1};
constexpr std::chrono::seconds kKeepFailure{10};

// The RFC prescribes DER or PKCS #7. Some CAs publish PEM all the same.
std::vector<Certificate> parse_published_certificates(const std::string& content) {
  std::vector<Certificate> found;
  if (X509* single = d2i_X509_bio(reader_of(content).get(), nullptr)) {
    found.emplace_back(single);
  } else if (const Owned<PKCS7, PKCS7_free> bundle{
                 d2i_PKCS7_bio(reader_of(content).get(), nullptr)}) {
    if (PKCS7_type_is_signed(bundle.get()) && bundle->d.sign != nullptr) {
      while (X509* next = sk_X509_shift(bundle->d.sign->cert)) found.emplace_back(next);
    }
  } else {
    const Bio text = reader_of(content);
    while (X509* next = PEM_read_bio_X509(text.get(), nullptr, no_passphrase, nullptr)) {
      found.emplace_back(next);
    }
  }
  if (found.size() > kMaxCertificatesPerUrl) found.resize(kMaxCertificatesPerUrl);
  // Decodes the extensions now, before several threads share the certificates.
  for (const Certificate& certificate : found) X509_check_purpose(certificate.get(), -1, 0);
  ERR_clear_error();
  return found;
}

}  // namespace

std::string issuer_url_of(const X509* certificate) {
  const Owned<AUTHORITY_INFO_ACCESS, AUTHORITY_INFO_ACCESS_free> places(
      static_cast<AUTHORITY_INFO_ACCESS*>(
          X509_get_ext_d2i(certificate, NID_info_access, nullptr, nullptr)));
  for (int i = 0; i < sk_ACCESS_DESCRIPTION_num(places.get()); ++i) {
    const ACCESS_DESCRIPTION* place = sk_ACCESS_DESCRIPTION_value(places.get(), i);
    if (OBJ_obj2nid(place->method) != NID_ad_ca_issuers || place->location->type != GEN_URI)
      continue;
    const std::string_view url = text_of(place->location->d.uniformResourceIdentifier);
    if (istarts_with(url, "http://") && url.size() <= kMaxIssuerUrlSize) return std::string(url);
  }
  return {};
}

void IntermediateCache::add(const std::string& url, const std::string& content) {
  auto certificates =
      std::make_shared<const std::vector<Certificate>>(parse_published_certificates(content));
  const auto now = std::chrono::steady_clock::now();
  const bool failed = certificates->empty();
  const std::scoped_lock lock(mutex_);
  Fetched& fetched = by_url_[url];
  // Several requests may fetch one URL at once. A failure must not undo another's success.
  if (failed && fetched.expires > now) return;
  fetched = {std::move(certificates), failed ? now + kKeepFailure : now + kKeepFetched};
}

IntermediateCache::Certificates IntermediateCache::find(const std::string& url) {
  const std::scoped_lock lock(mutex_);
  const Fetched* fetched = by_url_.find(url);
  const bool current = fetched != nullptr && fetched->expires > std::chrono::steady_clock::now();
  return current ? fetched->certificates : nullptr;
}

}  // namespace sepia::tls

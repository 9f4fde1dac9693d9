// Generates keys, and builds and signs X.509 certificates, with OpenSSL.

#include "certificate.hpp"

#include <openssl/bn.h>
#include <openssl/ec.h>

namespace sepia::tls {
namespace {

void add_name_part(X509_NAME* name, int nid, const std::string& text) {
  const auto* bytes = reinterpret_cast<const unsigned char*>(text.c_str());
  require(X509_NAME_add_entry_by_NID(name, nid, MBSTRING_UTF8, bytes, -1, -1, 0) == 1,
          "use that name");
}

bool set_time(ASN1_TIME* field, Time time) {
  return ASN1_TIME_set(field, std::chrono::system_clock::to_time_t(time)) != nullptr;
}

}  // namespace

Key generate_key() {
  Key key(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"));
  require(key != nullptr, "generate a key");
  return key;
}

Certificate draft_certificate(EVP_PKEY* key, const std::string& common_name, Time now,
                              Duration lifetime) {
  Certificate certificate(X509_new());
  X509* raw = certificate.get();
  const Owned<BIGNUM, BN_free> serial(BN_new());
  require(certificate && serial && X509_set_version(raw, X509_VERSION_3) == 1 &&
              BN_rand(serial.get(), 127, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) == 1 &&
              BN_to_ASN1_INTEGER(serial.get(), X509_get_serialNumber(raw)) != nullptr &&
              set_time(X509_getm_notBefore(raw), now - std::chrono::days(1)) &&
              set_time(X509_getm_notAfter(raw), now + lifetime) && X509_set_pubkey(raw, key) == 1,
          "make a certificate");
  add_name_part(X509_get_subject_name(raw), NID_organizationName, "Sepia proxy");
  if (!common_name.empty()) add_name_part(X509_get_subject_name(raw), NID_commonName, common_name);
  return certificate;
}

void add_extension(X509* certificate, X509* issuer, int nid, const std::string& value) {
  X509V3_CTX context{};
  X509V3_set_ctx(&context, issuer, certificate, nullptr, nullptr, 0);
  const Owned<X509_EXTENSION, X509_EXTENSION_free> extension(
      X509V3_EXT_nconf_nid(nullptr, &context, nid, value.c_str()));
  require(extension && X509_add_ext(certificate, extension.get(), -1) == 1,
          std::string("add ") + OBJ_nid2sn(nid));
}

void sign_certificate(X509* certificate, X509* issuer, EVP_PKEY* issuer_key) {
  require(X509_set_issuer_name(certificate, X509_get_subject_name(issuer)) == 1, "name the issuer");
  add_extension(certificate, issuer, NID_subject_key_identifier, "hash");
  add_extension(certificate, issuer, NID_authority_key_identifier,
                certificate == issuer ? "keyid:always" : "keyid,issuer");
  // Edwards keys come with their own digest.
  const bool edwards =
      EVP_PKEY_is_a(issuer_key, "ED25519") == 1 || EVP_PKEY_is_a(issuer_key, "ED448") == 1;
  require(X509_sign(certificate, issuer_key, edwards ? nullptr : EVP_sha256()) > 0,
          "sign a certificate");
}

}  // namespace sepia::tls

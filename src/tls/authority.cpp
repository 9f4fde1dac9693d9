// Loads and checks a CA from its files, and signs host certificates with it.

#include "sepia/tls/authority.hpp"

#include <openssl/err.h>
#include <openssl/pem.h>

#include "sepia/util/error.hpp"
#include "sepia/util/file.hpp"
#include "sepia/util/ip.hpp"
#include "sepia/util/text.hpp"

#include "certificate.hpp"

namespace sepia::tls {
namespace {

Key read_key(const std::filesystem::path& file) {
  using std::filesystem::perms;
  const std::string text = read_text_file(file);
  const perms too_open = perms::others_read | perms::others_write | perms::group_write;
  if ((std::filesystem::status(file).permissions() & too_open) != perms::none) {
    throw Error("{} is open to other users; run chmod 600 on it", printable(file.native()));
  }
  Key key(PEM_read_bio_PrivateKey(reader_of(text).get(), nullptr, no_passphrase, nullptr));
  ERR_clear_error();
  if (!key) throw Error("{} holds no unencrypted PEM private key", printable(file.native()));
  return key;
}

std::string day_of(const ASN1_TIME* time) {
  std::tm parts{};
  ASN1_TIME_to_tm(time, &parts);
  return fmt::format("{}-{:02}-{:02}", parts.tm_year + 1900, parts.tm_mon + 1, parts.tm_mday);
}

void check_dates(const X509* certificate, std::string_view name, Time now) {
  const std::time_t time = std::chrono::system_clock::to_time_t(now);
  if (const ASN1_TIME* end = X509_get0_notAfter(certificate); ASN1_TIME_cmp_time_t(end, time) < 1) {
    throw Error("{} expired on {}", name, day_of(end));
  }
  if (const ASN1_TIME* start = X509_get0_notBefore(certificate);
      ASN1_TIME_cmp_time_t(start, time) > 0) {
    throw Error("{} is not valid before {}", name, day_of(start));
  }
}

// The name goes into OpenSSL's configuration syntax, where a comma would start another.
bool is_host_name(std::string_view name) {
  return !name.empty() && std::ranges::all_of(name, [](char c) {
    return is_alpha(c) || is_digit(c) || c == '-' || c == '.' || c == '_';
  });
}

}  // namespace

struct Authority::Material {
  LeafPtr make_leaf(std::string_view host, Time now) const;

  std::vector<Certificate> chain;  // The CA's own comes first.
  Key key;
};

LeafPtr Authority::Material::make_leaf(std::string_view host, Time now) const {
  const auto leaf = std::make_shared<Leaf>();
  leaf->host = certified_name(host);
  const auto address = IpAddress::parse(leaf->host);
  if (!address && !is_host_name(leaf->host)) throw Error("{} is no host name", printable(host));

  // Clients go by the alternative name. An address as the common name would be held against the
  // constraints on domains.
  const bool has_common_name = !address && leaf->host.size() <= ub_common_name;
  leaf->key = generate_key();
  leaf->certificate =
      draft_certificate(leaf->key.get(), has_common_name ? leaf->host : "", now, kLeafLifetime);
  X509* raw = leaf->certificate.get();
  X509* issuer = chain.front().get();
  if (ASN1_TIME_compare(X509_get0_notAfter(raw), X509_get0_notAfter(issuer)) > 0) {
    require(X509_set1_notAfter(raw, X509_get0_notAfter(issuer)) == 1, "set the expiry");
  }
  add_extension(raw, issuer, NID_basic_constraints, "critical,CA:FALSE");
  add_extension(raw, issuer, NID_key_usage, "critical,digitalSignature");
  add_extension(raw, issuer, NID_ext_key_usage, "serverAuth");
  add_extension(raw, issuer, NID_subject_alt_name, (address ? "IP:" : "DNS:") + leaf->host);
  sign_certificate(raw, issuer, key.get());
  // Decodes the extensions now, before several threads share the certificate.
  X509_check_purpose(raw, -1, 0);

  for (const Certificate& link : chain) {
    if ((X509_get_extension_flags(link.get()) & EXFLAG_SS) != 0) continue;
    X509_up_ref(link.get());
    leaf->chain.emplace_back(link.get());
  }
  return leaf;
}

Authority::Authority(const std::filesystem::path& directory, Time now) {
  const std::filesystem::path file = directory / kCertificateFile;
  const std::string name = printable(file.native());
  Material material{read_certificates(file), read_key(directory / kKeyFile)};
  X509* own = material.chain.front().get();
  if (X509_check_ca(own) != 1) throw Error("{} is not the certificate of a CA", name);
  const bool matches = X509_check_private_key(own, material.key.get()) == 1;
  ERR_clear_error();
  if (!matches) throw Error("{} does not belong to the {} beside it", name, kKeyFile);
  check_dates(own, name, now);
  material_ = std::make_shared<const Material>(std::move(material));
}

LeafPtr Authority::sign(std::string_view host, Time now) const {
  check_dates(material_->chain.front().get(), "the CA's certificate", now);
  return material_->make_leaf(host, now);
}

bool Authority::covers(std::string_view host) const {
  return std::ranges::all_of(material_->chain, [&](const Certificate& link) {
    const Owned<NAME_CONSTRAINTS, NAME_CONSTRAINTS_free> constraints(static_cast<NAME_CONSTRAINTS*>(
        X509_get_ext_d2i(link.get(), NID_name_constraints, nullptr, nullptr)));
    if (!constraints) return true;
    const LeafPtr trial = material_->make_leaf(host, Time{});
    return NAME_CONSTRAINTS_check(trial->certificate.get(), constraints.get()) == X509_V_OK;
  });
}

}  // namespace sepia::tls

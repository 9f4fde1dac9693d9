// The OpenSSL callbacks that verify an origin's chain and name.

#include "verification.hpp"

#include <algorithm>
#include <set>

#include <openssl/x509v3.h>

#include "sepia/tls/channel.hpp"
#include "sepia/util/text.hpp"

namespace sepia::tls {
namespace {

using SharedIntermediates = std::shared_ptr<IntermediateCache>;

// Bounds the search for fetched intermediates. Real chains have two to four certificates.
constexpr int kMaxChainCandidates = 32;

// The slot of an SSL_CTX that owns its SharedIntermediates.
int intermediates_slot() {
  static const int kSlot = SSL_CTX_get_ex_new_index(
      0, nullptr, nullptr, nullptr, [](void*, void* owned, CRYPTO_EX_DATA*, int, long, void*) {
        delete static_cast<SharedIntermediates*>(owned);
      });
  return kSlot;
}

Channel& channel_of(X509_STORE_CTX* verification) {
  const auto* ssl = static_cast<const SSL*>(
      X509_STORE_CTX_get_ex_data(verification, SSL_get_ex_data_X509_STORE_CTX_idx()));
  return *static_cast<Channel*>(SSL_get_app_data(ssl));
}

// As in OpenSSL, the wildcard stands for exactly one label, and at least two must follow it.
bool has_wildcard_for(const X509* certificate, std::string_view host) {
  if (std::ranges::count(host, '.') < 2) return false;
  const std::string wildcard = "*" + std::string(host.substr(host.find('.')));
  const Owned<GENERAL_NAMES, GENERAL_NAMES_free> names(static_cast<GENERAL_NAMES*>(
      X509_get_ext_d2i(certificate, NID_subject_alt_name, nullptr, nullptr)));
  for (int i = 0; i < sk_GENERAL_NAME_num(names.get()); ++i) {
    const GENERAL_NAME* name = sk_GENERAL_NAME_value(names.get(), i);
    if (name->type == GEN_DNS && iequals(text_of(name->d.dNSName), wildcard)) return true;
  }
  return false;
}

// Overrules one error: OpenSSL matches no wildcard against a host name with an underscore.
int review_verdict(int passed, X509_STORE_CTX* verification) {
  if (passed == 1 || X509_STORE_CTX_get_error(verification) != X509_V_ERR_HOSTNAME_MISMATCH) {
    return passed;
  }
  const std::string& host = channel_of(verification).host();
  if (host.find('_') == std::string::npos ||
      !has_wildcard_for(X509_STORE_CTX_get0_cert(verification), host)) {
    return 0;
  }
  X509_STORE_CTX_set_error(verification, X509_V_OK);
  return 1;
}

struct FreeChain {
  void operator()(STACK_OF(X509) * chain) const { sk_X509_pop_free(chain, X509_free); }
};
using Chain = std::unique_ptr<STACK_OF(X509), FreeChain>;

// The certificates from which a chain may be built.
struct ChainCandidates {
  Chain certificates;
  std::set<std::string> tried_urls;  // Issuer URLs that fetching again would not help with.
};

// The server's certificates, followed by all that were fetched for them and for each other.
ChainCandidates with_fetched_issuers(STACK_OF(X509) * sent, IntermediateCache& intermediates) {
  ChainCandidates candidates{Chain(X509_chain_up_ref(sent))};
  STACK_OF(X509)* all = candidates.certificates.get();
  for (int i = 0; i < std::min(sk_X509_num(all), kMaxChainCandidates); ++i) {
    const std::string url = issuer_url_of(sk_X509_value(all, i));
    const auto fetched = intermediates.find(url);
    if (!fetched || !candidates.tried_urls.insert(url).second) continue;
    for (const Certificate& issuer : *fetched)
      X509_add_cert(all, issuer.get(), X509_ADD_FLAG_UP_REF);
  }
  return candidates;
}

// Fetched certificates join the untrusted ones, so a chain must still end in a configured root.
int verify_chain(X509_STORE_CTX* verification, void* cache) {
  auto& intermediates = *static_cast<IntermediateCache*>(cache);
  STACK_OF(X509)* sent = X509_STORE_CTX_get0_untrusted(verification);
  const ChainCandidates candidates = with_fetched_issuers(sent, intermediates);
  X509_STORE_CTX_set0_untrusted(verification, candidates.certificates.get());
  const int verdict = X509_verify_cert(verification);
  X509_STORE_CTX_set0_untrusted(verification, sent);
  if (verdict == 1) return 1;

  if (X509_STORE_CTX_get_error(verification) == X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY) {
    STACK_OF(X509)* built = X509_STORE_CTX_get0_chain(verification);
    std::string url = issuer_url_of(sk_X509_value(built, sk_X509_num(built) - 1));
    if (!candidates.tried_urls.contains(url)) {
      channel_of(verification).set_missing_issuer_url(std::move(url));
    }
  }
  return 0;
}

}  // namespace

void verify_servers(SSL_CTX* context, SharedIntermediates intermediates) {
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER, review_verdict);
  SSL_CTX_set_cert_verify_callback(context, verify_chain, intermediates.get());
  auto owned = std::make_unique<SharedIntermediates>(std::move(intermediates));
  require(SSL_CTX_set_ex_data(context, intermediates_slot(), owned.get()) == 1, "set up TLS");
  std::ignore = owned.release();
}

}  // namespace sepia::tls

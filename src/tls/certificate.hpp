#pragma once

// The steps that creating a CA certificate and a host certificate have in common. All throw Error.

#include "openssl.hpp"

namespace sepia::tls {

// ECDSA on P-256.
Key generate_key();

// With a random serial number, and valid from a day before `now`, for clients with slow clocks.
// `common_name` may be empty.
Certificate draft_certificate(EVP_PKEY* key, const std::string& common_name, Time now,
                              Duration lifetime);

// `value` is in the syntax of x509v3_config(5).
void add_extension(X509* certificate, X509* issuer, int nid, const std::string& value);

// Adds the issuer's name and the key identifiers, and signs.
void sign_certificate(X509* certificate, X509* issuer, EVP_PKEY* issuer_key);

}  // namespace sepia::tls

#pragma once

// Owning pointers and error handling for OpenSSL's objects, and helpers that the client and server
// sides share.

#include <array>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include "sepia/tls/authority.hpp"

namespace sepia::tls {

template <auto kFree>
struct FreeWith {
  void operator()(auto* object) const { kFree(object); }
};
template <typename T, auto kFree>
using Owned = std::unique_ptr<T, FreeWith<kFree>>;

using Bio = Owned<BIO, BIO_free>;
using Certificate = Owned<X509, X509_free>;
using Context = Owned<SSL_CTX, SSL_CTX_free>;
using Key = Owned<EVP_PKEY, EVP_PKEY_free>;
using Ssl = Owned<SSL, SSL_free>;

struct Leaf {
  std::string host;
  Certificate certificate;
  Key key;
  std::vector<Certificate> chain;  // The intermediates between it and the root.
};

// The only protocol offered or accepted, as ALPN writes it (RFC 7301, 3.1).
inline constexpr std::array<unsigned char, 9> kHttp11{8, 'h', 't', 't', 'p', '/', '1', '.', '1'};

// Returns the text of this thread's oldest OpenSSL error, and clears the error queue.
std::string take_openssl_error();
// Throws Error, "OpenSSL cannot <action>: <reason>".
void require(bool succeeded, std::string_view action);

// TLS 1.2 or later, with neither renegotiation nor resumption.
Context make_context(const SSL_METHOD* method);

// A PEM callback that gives no passphrase. Without one, OpenSSL would ask on the terminal.
inline int no_passphrase(char* /*space*/, int /*size*/, int /*writing*/, void* /*argument*/) {
  return -1;
}

inline std::string_view text_of(const ASN1_STRING* text) {
  return {reinterpret_cast<const char*>(ASN1_STRING_get0_data(text)),
          static_cast<std::size_t>(ASN1_STRING_length(text))};
}

// Reads from `text`, which must outlive it.
Bio reader_of(const std::string& text);
// All certificates in a PEM file, at least one. Blocks. Throws Error, naming the file.
std::vector<Certificate> read_certificates(const std::filesystem::path& file);

// A host as certificates and SNI spell it: in lower case, without a final dot.
std::string certified_name(std::string_view host);

}  // namespace sepia::tls

// OpenSSL's error queue, the settings that both TLS contexts share, and reading PEM files.

#include "openssl.hpp"

#include <openssl/err.h>
#include <openssl/pem.h>

#include "sepia/util/error.hpp"
#include "sepia/util/file.hpp"
#include "sepia/util/text.hpp"

namespace sepia::tls {

std::string take_openssl_error() {
  const char* reason = ERR_reason_error_string(ERR_peek_error());
  ERR_clear_error();
  return reason != nullptr ? reason : "unknown error";
}

void require(bool succeeded, std::string_view action) {
  if (!succeeded) throw Error("OpenSSL cannot {}: {}", action, take_openssl_error());
}

Context make_context(const SSL_METHOD* method) {
  Context context(SSL_CTX_new(method));
  require(context != nullptr, "set up TLS");
  SSL_CTX* raw = context.get();
  // The system's configuration may ask for more, but not for less.
  if (SSL_CTX_get_min_proto_version(raw) < TLS1_2_VERSION) {
    require(SSL_CTX_set_min_proto_version(raw, TLS1_2_VERSION) == 1, "require TLS 1.2");
  }
  SSL_CTX_clear_options(raw, SSL_OP_IGNORE_UNEXPECTED_EOF);
  SSL_CTX_set_options(raw, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
  SSL_CTX_set_session_cache_mode(raw, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(raw, 0);
  SSL_CTX_set_mode(raw, SSL_MODE_RELEASE_BUFFERS);
  SSL_CTX_set_read_ahead(raw, 1);
  return context;
}

Bio reader_of(const std::string& text) {
  Bio bio(BIO_new_mem_buf(text.data(), static_cast<int>(text.size())));
  require(bio != nullptr, "allocate a buffer");
  return bio;
}

std::vector<Certificate> read_certificates(const std::filesystem::path& file) {
  const std::string text = read_text_file(file);
  const Bio bio = reader_of(text);
  std::vector<Certificate> certificates;
  ERR_clear_error();
  while (X509* next = PEM_read_bio_X509(bio.get(), nullptr, nullptr, nullptr)) {
    certificates.emplace_back(next);
  }
  const bool at_end = ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
  const std::string reason = take_openssl_error();
  if (!at_end) {
    throw Error("{}: certificate {} is damaged: {}", printable(file.native()),
                certificates.size() + 1, reason);
  }
  if (certificates.empty()) throw Error("{} holds no PEM certificate", printable(file.native()));
  return certificates;
}

std::string certified_name(std::string_view host) {
  if (host.ends_with('.')) host.remove_suffix(1);
  return to_lower(host);
}

}  // namespace sepia::tls

#pragma once

// Checks a body, as it arrives, against the SHA-256 digest that its URL names.

#include <array>
#include <memory>
#include <string>

#include <openssl/evp.h>

namespace sepia::cache {

// If OpenSSL fails, the body counts as not matching.
class DigestCheck {
 public:
  explicit DigestCheck(std::string expected)
      : expected_(std::move(expected)),
        ok_(context_ && EVP_DigestInit_ex(context_.get(), EVP_sha256(), nullptr) == 1) {}

  void add(std::string_view bytes) {
    ok_ = ok_ && EVP_DigestUpdate(context_.get(), bytes.data(), bytes.size()) == 1;
  }

  // Call it once, after the last add().
  bool matches() {
    std::array<unsigned char, 32> digest{};
    return ok_ && EVP_DigestFinal_ex(context_.get(), digest.data(), nullptr) == 1 &&
           expected_ ==
               std::string_view(reinterpret_cast<const char*>(digest.data()), digest.size());
  }

 private:
  std::string expected_;
  std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> context_{EVP_MD_CTX_new(),
                                                                   EVP_MD_CTX_free};
  bool ok_;
};

}  // namespace sepia::cache

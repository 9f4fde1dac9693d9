// Base64 on top of OpenSSL, with stricter checks on the input.

#include "sepia/util/base64.hpp"

#include <openssl/evp.h>

#include "sepia/util/text.hpp"

namespace sepia {

std::string encode_base64(std::string_view bytes) {
  std::string text((bytes.size() + 2) / 3 * 4, '\0');
  EVP_EncodeBlock(reinterpret_cast<unsigned char*>(text.data()),
                  reinterpret_cast<const unsigned char*>(bytes.data()),
                  static_cast<int>(bytes.size()));
  return text;
}

std::optional<std::string> decode_base64(std::string_view text) {
  if (text.size() % 4 == 0 && text.ends_with('=')) text.remove_suffix(text.ends_with("==") ? 2 : 1);
  // OpenSSL skips white space and takes padding anywhere, so the alphabet is checked here.
  const auto in_alphabet = [](char c) {
    return is_alpha(c) || is_digit(c) || c == '+' || c == '/';
  };
  if (text.size() % 4 == 1 || !std::ranges::all_of(text, in_alphabet)) return std::nullopt;

  std::string padded(text);
  padded.resize((text.size() + 3) / 4 * 4, '=');
  std::string bytes(padded.size() / 4 * 3, '\0');
  if (EVP_DecodeBlock(reinterpret_cast<unsigned char*>(bytes.data()),
                      reinterpret_cast<const unsigned char*>(padded.data()),
                      static_cast<int>(padded.size())) < 0) {
    return std::nullopt;
  }
  bytes.resize(text.size() * 3 / 4);
  return bytes;
}

}  // namespace sepia

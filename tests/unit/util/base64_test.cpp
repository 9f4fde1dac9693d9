// Tests Base64 against the RFC 4648 test vectors and malformed input.

#include "sepia/util/base64.hpp"

#include <gtest/gtest.h>

namespace sepia {
namespace {

TEST(Base64, AgreesWithRfc4648) {
  const std::string plain = "foobar";
  std::size_t length = 0;
  for (const std::string text : {"", "Zg==", "Zm8=", "Zm9v", "Zm9vYg==", "Zm9vYmE=", "Zm9vYmFy"}) {
    const std::string bytes = plain.substr(0, length++);
    EXPECT_EQ(encode_base64(bytes), text);
    EXPECT_EQ(decode_base64(text), bytes);
    EXPECT_EQ(decode_base64(text.substr(0, text.find('='))), bytes);
  }
  EXPECT_EQ(decode_base64("+/8A"), std::string("\xfb\xff\0", 3));
}

TEST(Base64, RefusesMalformedInput) {
  for (const char* text : {"Z", "Zg=", "Z===", "====", "Zg==Zg==", " Zm9v", "Zm9v\n", "Zm-_"}) {
    EXPECT_EQ(decode_base64(text), std::nullopt) << text;
  }
}

}  // namespace
}  // namespace sepia

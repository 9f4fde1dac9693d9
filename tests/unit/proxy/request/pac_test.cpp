// Tests the text of the generated proxy auto-configuration script.

#include "request/pac.hpp"

#include <gmock/gmock.h>

#include "sepia/util/error.hpp"

namespace sepia::proxy {
namespace {

TEST(Pac, SendsListedDomainsDirectAndTheRestToTheProxy) {
  const std::vector<std::string> direct{"Alone.org.", "*.tree.org"};
  EXPECT_THAT(make_pac("[2001:db8::1]:3128", direct), testing::EndsWith(R"(
  if (host == "alone.org") return "DIRECT";
  if (host == "tree.org" || dnsDomainIs(host, ".tree.org")) return "DIRECT";
  return "PROXY [2001:db8::1]:3128";
}
)"));
}

TEST(Pac, SettingsCannotInjectScript) {
  EXPECT_THAT(make_pac("a\"\\\n</b", {}), testing::HasSubstr(R"("PROXY a\x22\x5c\x0a\x3c\x2fb";)"));
  EXPECT_THROW(make_pac("proxy:1", std::vector<std::string>{"a\") || (\"b"}), Error);
}

}  // namespace
}  // namespace sepia::proxy

// Tests that the request fields on which a response varies are not written to disk.

#include "scenario/scenario.hpp"

namespace sepia::test {
namespace {

using StoredSelector = Scenario;

TEST_F(StoredSelector, CookiesSelectVariantsAcrossARestartAndNeverReachTheDisk) {
  const std::array<std::string, 3> cookies{"session=first-secret", "session=second-secret",
                                           "session=third-secret"};
  const auto fields = [&](std::size_t i) { return "Cookie: " + cookies.at(i) + "\r\n"; };
  const std::string varying = "Cache-Control: max-age=60\r\nETag: \"v1\"\r\nVary: Cookie\r\n";
  start();
  for (std::size_t i = 0; i < cookies.size(); ++i) {
    origin.on("/a", response(200, varying, std::to_string(i)));
    EXPECT_FALSE(is_hit(get("/a", fields(i))));
  }
  // A revalidation writes the metadata again.
  origin.on("/a", "HTTP/1.1 304 Not Modified\r\n" + varying + "\r\n");
  EXPECT_EQ(get("/a", fields(0) + "Cache-Control: max-age=0\r\n").body, "0");
  stop();

  std::string stored;
  for (const auto& file : std::filesystem::recursive_directory_iterator(directory / "cache")) {
    if (file.is_regular_file()) stored += read_file(file.path());
  }
  EXPECT_TRUE(stored.find("Vary: Cookie") != std::string::npos);
  EXPECT_TRUE(stored.find("secret") == std::string::npos);

  start();
  for (std::size_t i = 0; i < cookies.size(); ++i) {
    const Message reply = get("/a", fields(i));
    EXPECT_TRUE(is_hit(reply));
    EXPECT_EQ(reply.body, std::to_string(i));
  }
  EXPECT_EQ(get("/a", "Cookie: session=other\r\nCache-Control: only-if-cached\r\n").status(), 504);
}

}  // namespace
}  // namespace sepia::test

// Tests the diagnostic log's levels and timestamps, and that a blocked standard error blocks
// nothing else.

#include "sepia/telemetry/diagnostics.hpp"

#include <gmock/gmock.h>

#include "fixtures.hpp"

namespace sepia::telemetry {
namespace {

TEST(Diagnostics, WritesTimestampedLinesAtOrAboveTheLevel) {
  RedirectedToPipe errors(STDERR_FILENO);
  {
    Diagnostics diagnostics;
    log::write(log::Level::debug, "hidden");
    log::info("from a client: {}", "a\nb {}");
    diagnostics.set_level(log::Level::error);
    log::warning("hidden");
    log::error("last");
  }
  const std::string stamp = R"([0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9:]{8}\.[0-9]{3}Z )";
  EXPECT_THAT(lines_of(errors.read()),
              testing::ElementsAre(testing::EndsWith("Z info: from a client: a\\x0ab {}"),
                                   testing::MatchesRegex(stamp + "error: last")));
}

TEST(Diagnostics, ABlockedStandardErrorHoldsUpNeitherCallersNorShutdown) {
  RedirectedToPipe errors(STDERR_FILENO);
  {
    const Diagnostics diagnostics;
    for (int i = 0; i < 1000; ++i) log::info("{:x>1000}", "");
    EXPECT_GT(diagnostics.dropped_lines(), 0);
  }
  EXPECT_THAT(lines_of(errors.read()), testing::Contains(testing::EndsWith("xxx")));
}

}  // namespace
}  // namespace sepia::telemetry

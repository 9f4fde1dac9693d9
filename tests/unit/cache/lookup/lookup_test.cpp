// Tests that a cache lookup is not fooled by two URLs with the same hash.

#include "sepia/cache/lookup.hpp"

#include <gtest/gtest.h>

#include "core.hpp"
#include "support/temp_dir.hpp"

namespace sepia::cache {
namespace {

TEST(Lookup, ComparesTheWholeKeyAndNotOnlyItsHash) {
  const test::TempDir directory;
  Core core({.store = {.directory = directory / "cache"}, .analyse_pages = false}, system_clock());
  core.eviction_manager.drain();
  const http::RequestHead request{.method = "GET"};
  const ObjectId id = core.ids.resource("http://a/");

  core.store->stage(id, ResponseMeta{.key = "http://colliding/"}.encode(), {});
  EXPECT_FALSE(Lookup(core, "http://a/", request).cached());
  core.store->stage(id, ResponseMeta{.key = "http://a/"}.encode(), {});
  EXPECT_TRUE(Lookup(core, "http://a/", request).cached());
}

}  // namespace
}  // namespace sepia::cache

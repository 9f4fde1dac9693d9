// Tests an outcome's Squid result tag and its Cache-Status text.

#include <gtest/gtest.h>

#include "fixtures.hpp"
#include "tags.hpp"

namespace sepia::telemetry {
namespace {

std::string tag_of(const Outcome& outcome) {
  std::string tag;
  for (const std::string_view part : result_tag_parts(outcome)) tag += part;
  return tag;
}

std::string cache_status_of(const Outcome& outcome) {
  std::string value;
  append_cache_status(value, outcome);
  return value;
}

TEST(Outcome, ResultsHaveSquidsTagsAndHits) {
  const std::vector<std::tuple<Result, std::string, bool>> cases{
      {Result::none, "NONE_NONE", false},
      {Result::miss, "TCP_MISS", false},
      {Result::hit, "TCP_HIT", true},
      {Result::memory_hit, "TCP_MEM_HIT", true},
      {Result::inm_hit, "TCP_INM_HIT", true},
      {Result::ims_hit, "TCP_IMS_HIT", true},
      {Result::stale_hit, "TCP_STALE_HIT", true},
      {Result::refresh_unmodified, "TCP_REFRESH_UNMODIFIED", true},
      {Result::refresh_modified, "TCP_REFRESH_MODIFIED", false},
      {Result::refresh_fail_old, "TCP_REFRESH_FAIL_OLD", true},
      {Result::refresh_fail_error, "TCP_REFRESH_FAIL_ERR", false},
      {Result::client_refresh_miss, "TCP_CLIENT_REFRESH_MISS", false},
      {Result::swapfail_miss, "TCP_SWAPFAIL_MISS", false},
      {Result::denied, "TCP_DENIED", false},
      {Result::tunnel, "TCP_TUNNEL", false}};
  for (const auto& [result, tag, hit] : cases) {
    EXPECT_EQ(tag_of({.result = result}), tag);
    EXPECT_EQ(is_hit(result), hit) << tag;
  }
}

TEST(Outcome, TagsShowCollapsingAndBadEndings) {
  EXPECT_EQ(tag_of({.result = Result::hit, .collapsed = true}), "TCP_CF_HIT");
  EXPECT_EQ(tag_of({.result = Result::miss, .ending = Ending::aborted, .collapsed = true}),
            "TCP_CF_MISS_ABORTED");
  EXPECT_EQ(tag_of({.ending = Ending::timed_out}), "NONE_NONE_TIMEDOUT");
}

TEST(CacheStatus, HitsHaveNoForwardParameters) {
  EXPECT_EQ(cache_status_of({.result = Result::memory_hit, .stored = true, .ttl = 60}),
            "Sepia; hit; ttl=60");
  EXPECT_EQ(cache_status_of({.result = Result::stale_hit, .ttl = -5}), "Sepia; hit; ttl=-5");
}

TEST(CacheStatus, ForwardedRequestsAreNeverHits) {
  EXPECT_EQ(cache_status_of(a_miss()), "Sepia; fwd=uri-miss; fwd-status=200; stored; ttl=60");
  EXPECT_EQ(
      cache_status_of(
          {.result = Result::refresh_unmodified, .forward = Forward::stale, .origin_status = 304}),
      "Sepia; fwd=stale; fwd-status=304");
  EXPECT_EQ(cache_status_of({.result = Result::hit, .collapsed = true}),
            "Sepia; fwd=miss; collapsed");
}

TEST(CacheStatus, DetailGivesTheFailureOrElseWhyNothingWasStored) {
  EXPECT_EQ(cache_status_of({.forward = Forward::vary_miss, .not_stored = "no-store"}),
            "Sepia; fwd=vary-miss; detail=no-store");
  EXPECT_EQ(cache_status_of({.not_stored = "status", .failure = "dns"}), "Sepia; detail=dns");
  EXPECT_EQ(cache_status_of({.not_stored = "5xx"}), "Sepia; detail=\"5xx\"");
}

}  // namespace
}  // namespace sepia::telemetry

// Tests which URLs count as package indexes.

#include "sepia/http/package_index.hpp"

#include <gtest/gtest.h>

#include "sepia/http/freshness.hpp"

namespace sepia::http {
namespace {

TEST(PackageIndex, GetsNoHeuristicLifetime) {
  for (const std::string path : {"/dists/stable/InRelease", "/Packages.diff/Index", "/repomd.xml",
                                 "/repodata/primary.xml.gz", "/Contents-amd64.gz", "/ls-lR.gz"}) {
    EXPECT_TRUE(is_package_index(path)) << path;
    EXPECT_EQ(Heuristic::for_url("http://a" + path).max, Duration{0}) << path;
  }
}

TEST(PackageIndex, IsNeitherAPackageNorAnOrdinaryPage) {
  for (const char* path : {"/", "/index.html", "/Index.html", "/pool/main/a_1.0_all.deb",
                           "/dists/stable/main/by-hash/SHA256/00ff"}) {
    EXPECT_FALSE(is_package_index(path)) << path;
  }
}

}  // namespace
}  // namespace sepia::http

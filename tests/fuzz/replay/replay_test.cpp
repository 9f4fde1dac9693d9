// A short, repeatable run of each fuzz target, without libFuzzer. `./dev fuzz` is the long one.

#include <random>

#include <gtest/gtest.h>

#include "sepia/util/text.hpp"

#include "fuzz/target.hpp"

namespace sepia::fuzz {
namespace {

// Makes a few small changes to a seed. The inputs are the same on every run.
class Mutator {
 public:
  explicit Mutator(const Target& target) : target_(target) {}

  std::string next() {
    std::string input = one_of(target_.seeds);
    for (std::size_t left = 1 + below(3); left > 0; --left) change(input);
    return input.substr(0, target_.max_size);
  }

 private:
  std::size_t below(std::size_t bound) { return random_() % bound; }

  const std::string& one_of(const std::vector<std::string>& all) { return all[below(all.size())]; }

  void change(std::string& input) {
    const std::size_t at = below(input.size() + 1);
    const std::string& other = one_of(target_.seeds);
    switch (below(6)) {
      case 0:
        input.replace(at, 1, 1, static_cast<char>(below(256)));
        break;
      case 1:
        input.erase(at, 1 + below(8));
        break;
      case 2:
        input.resize(at);
        break;
      case 3:
        input.insert(at, other.substr(below(other.size()), below(40)));
        break;
      default:
        input.replace(at, below(3), one_of(target_.words));
    }
  }

  const Target& target_;
  std::mt19937 random_{1};
};

testing::AssertionResult passes(const Target& target, const std::string& input) {
  // Without the spare room of a string, reading past the end is seen.
  const std::vector<char> exact(input.begin(), input.end());
  try {
    target.check({exact.data(), exact.size()});
    return testing::AssertionSuccess();
  } catch (const std::exception& error) {
    return testing::AssertionFailure() << error.what() << "\ninput: " << printable(input);
  }
}

void replay(const Target& target) {
  for (const std::string& seed : target.seeds) {
    EXPECT_LE(seed.size(), target.max_size);
    EXPECT_TRUE(passes(target, seed));
  }
  for (const std::string& finding : target.findings) EXPECT_TRUE(passes(target, finding));
  Mutator mutator(target);
  for (int i = 0; i < target.quick_mutations; ++i) ASSERT_TRUE(passes(target, mutator.next()));
}

TEST(Fuzz, Dates) {
  replay(dates());
}

TEST(Fuzz, Directives) {
  replay(directives());
}

TEST(Fuzz, LogLines) {
  replay(log_lines());
}

TEST(Fuzz, ProxyHeader) {
  replay(proxy_header());
}

TEST(Fuzz, Ranges) {
  replay(ranges());
}

TEST(Fuzz, Records) {
  replay(records());
}

TEST(Fuzz, Requests) {
  replay(requests());
}

TEST(Fuzz, Responses) {
  replay(responses());
}

TEST(Fuzz, Summaries) {
  replay(summaries());
}

TEST(Fuzz, Urls) {
  replay(urls());
}

}  // namespace
}  // namespace sepia::fuzz

#pragma once

// Tracks which topics are popular now, for the dashboard.

#include <string>
#include <unordered_map>
#include <vector>

#include "sepia/cache/reports.hpp"

namespace sepia::cache {

// Weighs the words of recently requested pages, in bounded memory. Not thread-safe.
class Topics {
 public:
  // Remembers a page's words, until another page hashes to the same slot.
  void describe(ObjectId page, std::vector<std::string> words);
  // Adds weight to a page's words. Does nothing unless describe() has given them for `id`.
  void requested(ObjectId id, Time now);
  std::vector<Topic> hottest(Time now);

 private:
  struct PageWords {
    ObjectId page = 0;
    std::vector<std::string> words;
  };

  PageWords& slot_of(ObjectId id);
  void decay(Time now);
  std::vector<Topic> heaviest(std::size_t count) const;

  std::vector<PageWords> pages_ = std::vector<PageWords>(8192);
  std::unordered_map<std::string, double> weights_;
  Time decayed_;
};

}  // namespace sepia::cache

#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "sepia/cache/reports.hpp"

namespace sepia::cache {

// The words of the pages that are being requested now, in bounded memory. Not thread-safe.
class Topics {
 public:
  // Remembers a page's words, until another page takes its slot.
  void describe(ObjectId page, std::vector<std::string> words);
  // Ignored unless `id` is a page that is remembered.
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

#pragma once

// Generated request streams for the eviction benchmark. Every property of an object is computed
// from its number, so a workload holds no table, and the heap's size shows the policy's memory.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <iterator>
#include <string>
#include <vector>

#include <fmt/format.h>

#include "sepia/eviction/policy.hpp"
#include "sepia/util/hash.hpp"

#include "random.hpp"

namespace sepia::eviction::bench {

// A pseudo-random number in (0, 1) that depends only on the two arguments.
inline double hashed_unit(std::uint64_t object, std::uint64_t which) {
  return (static_cast<double>(mix64(mix64(object) + which) >> 11) + 0.5) * 0x1p-53;
}

inline std::uint64_t log_normal_size(std::uint64_t object, double median, double sigma) {
  const double normal = std::sqrt(-2 * std::log(hashed_unit(object, 1))) *
                        std::cos(2 * M_PI * hashed_unit(object, 2));
  return static_cast<std::uint64_t>(std::clamp(median * std::exp(sigma * normal), 100.0, 64e6));
}

inline ObjectId id_of_object(std::uint64_t object) {
  return resource_of(mix64(object + 1));
}

// Popularity by Zipf's law, with exponent 0.8. The object at each rank is replaced by a new one at
// an interval that depends on the rank, from a quarter of `lifetime` requests to four times as
// many.
class DriftingPopularity {
 public:
  DriftingPopularity(std::uint64_t ranks, double lifetime) : ranks_(ranks), lifetime_(lifetime) {}

  // The rank at quantile `u` of the requests.
  std::uint64_t rank(double u) const {
    const double top = std::pow(static_cast<double>(ranks_ + 1), 0.2) - 1;
    return std::min(static_cast<std::uint64_t>(std::pow(1 + u * top, 5)) - 1, ranks_ - 1);
  }
  std::uint64_t object_at(std::uint64_t rank, std::uint64_t time) const {
    const double lifetime = lifetime_ * std::exp2(4 * hashed_unit(rank, 3) - 2);
    const double generation = static_cast<double>(time) / lifetime + hashed_unit(rank, 4);
    return rank + ranks_ * static_cast<std::uint64_t>(generation);
  }

 private:
  std::uint64_t ranks_;
  double lifetime_;
};

// "mean ± standard deviation" of one figure over several runs.
template <typename Run>
std::string spread(const std::vector<Run>& runs, double Run::* figure) {
  const auto count = static_cast<double>(runs.size());
  double mean = 0;
  double squares = 0;
  for (const Run& run : runs) mean += run.*figure / count;
  for (const Run& run : runs) squares += std::pow(run.*figure - mean, 2);
  return fmt::format("{:.2f} ± {:.2f}", mean, std::sqrt(squares / (count - 1)));
}

struct Request {
  ObjectId id = 0;
  std::uint64_t size = 0;
  std::string url;
  bool is_page = false;
  Page page;
};

// Independent requests under drifting popularity. Sizes, hosts and directories say nothing about
// popularity, so only an object's own requests can guide a policy.
class DriftWorkload {
 public:
  // For a cache of about `objects` objects. With `pages`, one object in four is a page whose terms,
  // links and embedded objects mean nothing, to show what pages cost.
  DriftWorkload(std::uint64_t objects, bool pages)
      : popularity_(10 * objects, 5 * static_cast<double>(objects)), pages_(pages) {}

  bool is_page(ObjectId id) const { return pages_ && mix64(id) % 4 == 0; }

  void next(Request& request) {
    const std::uint64_t rank = popularity_.rank(hashed_unit(random_.next(), 0));
    const std::uint64_t object = popularity_.object_at(rank, time_++);
    request.id = id_of_object(object);
    request.size = log_normal_size(object, 8000, 1.5);
    request.url.clear();
    fmt::format_to(std::back_inserter(request.url), "http://h{}.example/d{}/{}.bin",
                   mix64(object) % 5000, mix64(~object) % 40, object);
    request.is_page = is_page(request.id);
    if (request.is_page) write_page(object, request.page);
  }

 private:
  static void write_page(std::uint64_t object, Page& page) {
    Random random(object);
    page.terms.resize(64);
    page.links.resize(100);
    page.embedded.resize(20);
    std::uint32_t count = 64;
    for (Page::Term& term : page.terms) term = {std::to_string(random.below(50'000)), count--};
    for (ObjectId& id : page.links) id = resource_of(random.next());
    for (ObjectId& id : page.embedded) id = resource_of(random.next());
  }

  DriftingPopularity popularity_;
  bool pages_;
  Random random_{1};
  std::uint64_t time_ = 0;
};

// A site of articles with images, under drifting popularity. An article has photos of its own and
// some from a stock that articles share. A visitor's browser fetches the article and then each
// image with a probability of one half; the rest it has already, or never scrolls to. Articles have
// neither terms nor links, so embedding is the only content signal.
class SiteWorkload {
 public:
  static constexpr std::uint64_t kArticles = 5000;

  explicit SiteWorkload(std::uint64_t seed) : popularity_(kArticles, 100'000), random_(seed) {}

  void next(Request& request) {
    ++time_;
    request.is_page = pending_.empty();
    if (request.is_page) return visit(request);
    const std::uint64_t image = pending_.back();
    pending_.pop_back();
    request.id = id_of_object(image);
    request.size = log_normal_size(image, 20'000, 1.2);
    request.url = fmt::format("http://site.example/images/{}.jpg", image);
  }

 protected:
  std::vector<std::uint64_t> images_of(std::uint64_t article) const {
    std::vector<std::uint64_t> images(static_cast<std::size_t>(2 + 10 * hashed_unit(article, 5)));
    for (std::uint64_t i = 0; i < images.size(); ++i) {
      images[i] = i % 3 == 2 ? kStockImages + popularity_.rank(hashed_unit(article, 10 + i))
                             : kOwnImages + 16 * article + i;
    }
    return images;
  }

 private:
  static constexpr std::uint64_t kOwnImages = std::uint64_t{1} << 40;
  static constexpr std::uint64_t kStockImages = std::uint64_t{1} << 41;

  void visit(Request& request) {
    const std::uint64_t article = popularity_.object_at(popularity_.rank(random_.unit()), time_);
    request.id = id_of_object(article);
    request.size = log_normal_size(article, 15'000, 0.6);
    request.url = fmt::format("http://site.example/articles/{}.html", article);
    request.page.embedded.clear();
    for (const std::uint64_t image : images_of(article)) {
      request.page.embedded.push_back(id_of_object(image));
      if (random_.below(2) == 0) pending_.push_back(image);
    }
  }

  DriftingPopularity popularity_;
  Random random_;
  std::uint64_t time_ = 0;
  std::vector<std::uint64_t> pending_;
};

}  // namespace sepia::eviction::bench

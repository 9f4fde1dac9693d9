// Computes a trace's size distribution, reuse and best possible hit ratios.

#include "sepia/simulate/profile.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "sepia/util/text.hpp"

namespace sepia::simulate {
namespace {

constexpr std::size_t kHeaviestShown = 10;
constexpr std::size_t kShownUrlLength = 300;
constexpr int kSuggestedClasses = 3;

struct ObjectStats {
  std::uint64_t size = 0;
  std::uint32_t url = 0;
  std::uint32_t references = 0;
  std::uint32_t transfers = 0;  // References other than 304s.

  std::uint64_t repeated_bytes() const { return size * (transfers - 1); }
};

// One for each object, smallest first.
std::vector<ObjectStats> objects_by_size(const Trace& trace) {
  std::vector<ObjectStats> by_size;
  by_size.reserve(trace.objects.size());
  for (const Trace::Object& object : trace.objects) by_size.push_back({object.size, object.url});
  for (const Trace::Request& request : trace.requests) {
    ++by_size[request.object].references;
    by_size[request.object].transfers += request.not_modified ? 0 : 1;
  }
  std::ranges::sort(by_size, {},
                    [](const ObjectStats& object) { return std::pair(object.size, object.url); });
  return by_size;
}

// The size at which the running sum of `weight` reaches `target`.
template <typename Weight>
std::uint64_t size_at(const std::vector<ObjectStats>& by_size, std::uint64_t target,
                      Weight weight) {
  std::uint64_t sum = 0;
  for (const ObjectStats& object : by_size) {
    sum += weight(object);
    if (sum >= target) return object.size;
  }
  return by_size.back().size;
}

template <typename Weight>
Profile::Sizes sizes_of(const std::vector<ObjectStats>& by_size, Weight weight) {
  Profile::Sizes sizes{.smallest = by_size.front().size, .largest = by_size.back().size};
  for (const ObjectStats& object : by_size) {
    sizes.volume.count += weight(object);
    sizes.volume.bytes += weight(object) * object.size;
  }
  sizes.median = size_at(by_size, (sizes.volume.count + 1) / 2, weight);
  return sizes;
}

std::vector<Profile::SizeBand> bands_of(const std::vector<ObjectStats>& by_size) {
  std::vector<Profile::SizeBand> bands{{std::bit_floor(by_size.front().size)}};
  for (const ObjectStats& object : by_size) {
    while (bands.back().lower_bound < std::bit_floor(object.size)) {
      bands.push_back({std::max<std::uint64_t>(2 * bands.back().lower_bound, 1)});
    }
    bands.back().objects.add(object.size);
    bands.back().requests.count += object.transfers;
    bands.back().requests.bytes += object.transfers * object.size;
  }
  return bands;
}

std::uint64_t bytes_of_smallest(const std::vector<ObjectStats>& by_size, std::uint64_t requests) {
  std::uint64_t bytes = 0;
  for (const ObjectStats& object : by_size) {
    const std::uint64_t taken = std::min<std::uint64_t>(object.transfers, requests);
    bytes += taken * object.size;
    requests -= taken;
  }
  return bytes;
}

std::array<double, 3> byte_split_of(const std::vector<ObjectStats>& by_size, const Volume& all) {
  const std::uint64_t low = bytes_of_smallest(by_size, all.count * 8 / 10);
  const std::uint64_t high = bytes_of_smallest(by_size, all.count * 9 / 10);
  return {ratio(low, all.bytes), ratio(high - low, all.bytes), ratio(all.bytes - high, all.bytes)};
}

// Fits the tail index by least squares, over sizes a factor of 2^(1/4) apart, for as long as at
// least ten requests are larger.
std::optional<double> tail_index_of(const std::vector<ObjectStats>& by_size,
                                    std::uint64_t requests) {
  double n = 0;
  double sum_x = 0;
  double sum_y = 0;
  double sum_xx = 0;
  double sum_xy = 0;
  double x = std::log2(1e4);
  for (const ObjectStats& object : by_size) {
    while (requests >= 10 && static_cast<double>(object.size) > std::exp2(x)) {
      const double y = std::log2(requests);
      n += 1;
      sum_x += x;
      sum_y += y;
      sum_xx += x * x;
      sum_xy += x * y;
      x += 0.25;
    }
    requests -= object.transfers;
  }
  if (n < 8) return std::nullopt;
  const double slope = (n * sum_xy - sum_x * sum_y) / (n * sum_xx - sum_x * sum_x);
  return slope < -0.01 ? std::optional(-slope) : std::nullopt;
}

std::vector<Profile::Repeated> heaviest_of(const Trace& trace,
                                           const std::vector<ObjectStats>& by_size) {
  std::vector<ObjectStats> top(std::min(kHeaviestShown, by_size.size()));
  std::ranges::partial_sort_copy(by_size, top, std::greater{}, &ObjectStats::repeated_bytes,
                                 &ObjectStats::repeated_bytes);
  std::vector<Profile::Repeated> heaviest;
  for (const ObjectStats& object : top) {
    if (object.repeated_bytes() == 0) break;
    heaviest.push_back({printable(trace.urls[object.url].substr(0, kShownUrlLength)), object.size,
                        object.transfers});
  }
  return heaviest;
}

void add_request_order(const Trace& trace, std::size_t warm_up, Profile& profile) {
  std::uint64_t seen = 0;
  for (std::size_t i = 0; i < trace.requests.size(); ++i) {
    const Trace::Request& request = trace.requests[i];
    const bool is_repeat = request.object < seen;
    seen += is_repeat ? 0 : 1;
    profile.locality.resize((i + 1) * 100 / trace.requests.size(), seen);
    profile.replayed.add(request.bytes);
    profile.not_modified += request.not_modified ? 1 : 0;
    if (i < warm_up) continue;
    profile.counted.add(request.bytes);
    if (is_repeat) profile.ceiling.add(request.bytes);
    if (request.logged_hit) profile.logged_hits.add(request.bytes);
  }
}

// Takes, in the given order, each object that still fits.
std::vector<bool> pack_greedily(const std::vector<ObjectStats>& by_size,
                                const std::vector<std::uint32_t>& order, std::uint64_t room) {
  std::vector<bool> taken(by_size.size());
  for (const std::uint32_t i : order) {
    if (by_size[i].size > room) continue;
    room -= by_size[i].size;
    taken[i] = true;
  }
  return taken;
}

}  // namespace

Profile profile_of(const Trace& trace, std::size_t warm_up) {
  const std::vector<ObjectStats> by_size = objects_by_size(trace);
  Profile profile{
      .first = trace.requests.front().time,
      .last = trace.requests.back().time,
      .urls = trace.urls.size(),
      .requests = sizes_of(by_size, [](const ObjectStats& object) { return object.transfers; }),
      .objects = sizes_of(by_size, [](const ObjectStats&) { return 1U; }),
      .bands = bands_of(by_size),
      .heaviest = heaviest_of(trace, by_size)};
  const Volume& all = profile.requests.volume;
  profile.byte_split = byte_split_of(by_size, all);
  profile.tail_index = tail_index_of(by_size, all.count);
  for (int i = 1; i < kSuggestedClasses; ++i) {
    profile.equal_byte_bounds.push_back(
        size_at(by_size, all.bytes / kSuggestedClasses * i,
                [](const ObjectStats& object) { return object.size * object.transfers; }));
  }
  if (profile.tail_index) {
    profile.modelled_bounds = pareto_bounds(
        *profile.tail_index, std::max(1.0, static_cast<double>(profile.objects.smallest)),
        static_cast<double>(profile.objects.largest), kSuggestedClasses);
  }
  for (const ObjectStats& object : by_size) {
    profile.by_references.at(std::min(object.references, 4U) - 1).add(object.size);
  }
  add_request_order(trace, warm_up, profile);
  return profile;
}

std::vector<double> pareto_bounds(double alpha, double smallest, double largest, int classes) {
  std::vector<double> bounds;
  const double power = 1 - alpha;
  for (int i = 1; i < classes; ++i) {
    const double share = static_cast<double>(i) / classes;
    const double blend = std::lerp(std::pow(smallest, power), std::pow(largest, power), share);
    bounds.push_back(std::abs(power) < 1e-6 ? smallest * std::pow(largest / smallest, share)
                                            : std::pow(blend, 1 / power));
  }
  return bounds;
}

std::vector<double> objective_overlap(const Trace& trace,
                                      const std::vector<std::uint64_t>& capacities) {
  const std::vector<ObjectStats> by_size = objects_by_size(trace);
  std::vector<std::uint32_t> for_hits(by_size.size());
  std::iota(for_hits.begin(), for_hits.end(), 0);
  std::vector<std::uint32_t> for_bytes = for_hits;
  std::ranges::sort(for_hits, {}, [&](std::uint32_t i) {
    return std::pair(-ratio(by_size[i].references, std::max<std::uint64_t>(by_size[i].size, 1)), i);
  });
  std::ranges::sort(for_bytes, {}, [&](std::uint32_t i) {
    return std::pair(-std::int64_t{by_size[i].transfers}, i);
  });

  std::vector<double> overlaps;
  for (const std::uint64_t capacity : capacities) {
    const std::vector<bool> a = pack_greedily(by_size, for_hits, capacity);
    const std::vector<bool> b = pack_greedily(by_size, for_bytes, capacity);
    std::uint64_t both = 0;
    std::uint64_t either = 0;
    for (std::size_t i = 0; i < by_size.size(); ++i) {
      both += a[i] && b[i] ? 1 : 0;
      either += a[i] || b[i] ? 1 : 0;
    }
    overlaps.push_back(ratio(both, either));
  }
  return overlaps;
}

}  // namespace sepia::simulate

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
  std::uint64_t unique_bytes = 0;
  std::uint64_t transferred = 0;

  std::uint64_t repeated_bytes() const { return transferred - std::min(size, transferred); }
};

void sort_by_size(std::vector<ObjectStats>& objects) {
  std::ranges::sort(objects, {},
                    [](const ObjectStats& object) { return std::pair(object.size, object.url); });
}

// One for each object, smallest first. Ranges count as one transfer each time that they add up to
// the object's size.
std::vector<ObjectStats> objects_by_size(const Trace& trace) {
  std::vector<ObjectStats> by_size;
  by_size.reserve(trace.objects.size());
  for (const Trace::Object& object : trace.objects) {
    by_size.push_back({.size = object.size,
                       .url = object.url,
                       .unique_bytes = object.is_largest_version ? object.size : 0});
  }
  for (const Trace::Request& request : trace.requests) {
    ObjectStats& object = by_size[request.object];
    if (request.not_modified) {
      ++object.references;
    } else {
      ++object.transfers;
      object.transferred += request.bytes;
    }
  }
  for (ObjectStats& object : by_size) {
    if (object.size > 0) {
      object.transfers = static_cast<std::uint32_t>(
          std::max(1LL, std::llround(ratio(object.transferred, object.size))));
    }
    object.references += object.transfers;
  }
  sort_by_size(by_size);
  return by_size;
}

// The sizes of responses other than 304s, smallest first, each with its number of `transfers`.
std::vector<ObjectStats> responses_by_size(const Trace& trace) {
  std::vector<ObjectStats> by_size(trace.objects.size());
  for (const Trace::Request& request : trace.requests) {
    if (request.not_modified) continue;
    ObjectStats& response =
        trace.selection_of(request) != nullptr ? by_size.emplace_back() : by_size[request.object];
    response.size = request.bytes;
    ++response.transfers;
  }
  std::erase_if(by_size, [](const ObjectStats& response) { return response.transfers == 0; });
  sort_by_size(by_size);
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

std::vector<Profile::SizeBand> bands_of(const std::vector<ObjectStats>& objects,
                                        const std::vector<ObjectStats>& responses) {
  const std::uint64_t smallest = std::min(objects.front().size, responses.front().size);
  const std::uint64_t largest = std::max(objects.back().size, responses.back().size);
  std::vector<Profile::SizeBand> bands{{std::bit_floor(smallest)}};
  while (bands.back().lower_bound < std::bit_floor(largest)) {
    bands.push_back({std::max<std::uint64_t>(2 * bands.back().lower_bound, 1)});
  }
  const auto band_of = [&](std::uint64_t size) -> Profile::SizeBand& {
    return bands[std::bit_width(size) - std::bit_width(smallest)];
  };
  for (const ObjectStats& object : objects) band_of(object.size).objects.add(object.unique_bytes);
  for (const ObjectStats& response : responses) {
    band_of(response.size).requests.count += response.transfers;
    band_of(response.size).requests.bytes += response.transfers * response.size;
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
                        object.transfers, object.repeated_bytes()});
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
    const Trace::Selection* selection = trace.selection_of(request);
    if (is_repeat) {
      const std::uint64_t repeated =
          selection != nullptr ? selection->repeated_bytes : request.bytes;
      profile.ceiling.bytes += repeated;
      profile.ceiling.count += repeated == request.bytes ? 1 : 0;
    }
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
  const std::vector<ObjectStats> responses = responses_by_size(trace);
  Profile profile{
      .first = trace.requests.front().time,
      .last = trace.requests.back().time,
      .urls = trace.urls.size(),
      .unique_bytes = trace.unique_bytes,
      .requests = sizes_of(responses, [](const ObjectStats& object) { return object.transfers; }),
      .objects = sizes_of(by_size, [](const ObjectStats&) { return 1U; }),
      .bands = bands_of(by_size, responses),
      .heaviest = heaviest_of(trace, by_size)};
  const Volume& all = profile.requests.volume;
  profile.byte_split = byte_split_of(responses, all);
  profile.tail_index = tail_index_of(responses, all.count);
  for (int i = 1; i < kSuggestedClasses; ++i) {
    profile.equal_byte_bounds.push_back(
        size_at(responses, all.bytes / kSuggestedClasses * i,
                [](const ObjectStats& object) { return object.size * object.transfers; }));
  }
  if (profile.tail_index) {
    profile.modelled_bounds = pareto_bounds(
        *profile.tail_index, std::max(1.0, static_cast<double>(profile.objects.smallest)),
        static_cast<double>(profile.objects.largest), kSuggestedClasses);
  }
  for (const ObjectStats& object : by_size) {
    profile.by_references.at(std::min(object.references, 4U) - 1).add(object.unique_bytes);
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

#pragma once

// A small cache around a Policy, and page builders, shared by the eviction tests.

#include <initializer_list>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "sepia/eviction/policy.hpp"
#include "sepia/util/hash.hpp"
#include "sepia/util/text.hpp"

namespace sepia::eviction {

using Names = std::vector<std::string>;

inline ObjectId id_of(std::string_view name) {
  return resource_of(hash64(name));
}

inline Options options_for(std::string_view policy) {
  Options options;
  options.policy = policy;
  return options;
}

// A page with the words of `text`, which come most frequent first.
inline Page page_of(std::string_view text, const Names& embedded = {}, const Names& links = {}) {
  Page page;
  for (const std::string_view word : split(text, ' ')) {
    if (page.terms.empty() || page.terms.back().stem != word) {
      page.terms.push_back({std::string(word), 0});
    }
    ++page.terms.back().count;
  }
  for (const std::string& name : embedded) page.embedded.push_back(id_of(name));
  for (const std::string& name : links) page.links.push_back(id_of(name));
  return page;
}

// Drives a policy with objects that are known by name. A name is also the object's URL.
class TestCache {
 public:
  TestCache(const Options& options, std::uint64_t capacity)
      : policy_(make_policy(options, capacity)) {}
  TestCache(std::string_view policy, std::uint64_t capacity)
      : TestCache(options_for(policy), capacity) {}

  Policy* operator->() const { return policy_.get(); }

  Admission admit(std::string_view name, std::uint64_t size, Occasion occasion,
                  const Page* page = nullptr, std::uint32_t useless_after = 0) {
    names_[id_of(name)] = name;
    std::vector<ObjectId> victims;
    const Admission admission =
        policy_->admit({id_of(name), size, 0, name, page, useless_after}, occasion, victims);
    for (const ObjectId victim : victims) victims_.push_back(names_.at(victim));
    return admission;
  }

  // Returns whether it was a hit.
  bool request(std::string_view name, std::uint64_t size, const Page* page = nullptr) {
    const bool hit = contains(name);
    if (hit) {
      policy_->hit(id_of(name), Effort::full);
    } else {
      admit(name, size, Occasion::miss, page);
    }
    return hit;
  }
  bool request(std::string_view name, std::uint64_t size, const Page& page) {
    return request(name, size, &page);
  }

  // Requests the one-letter names in `trace`. Returns an H for each hit and an m for each miss.
  std::string replay(std::string_view trace, const std::map<char, std::uint64_t>& sizes) {
    std::string outcome;
    for (const char name : trace) outcome += request({&name, 1}, sizes.at(name)) ? 'H' : 'm';
    return outcome;
  }

  bool contains(std::string_view name) const { return policy_->contains(id_of(name)); }
  double value(std::string_view name) const { return policy_->explain(id_of(name)).value().value; }
  // The objects evicted since the last call, in order.
  Names victims() { return std::exchange(victims_, {}); }

  std::uint64_t bytes() const {
    std::uint64_t total = 0;
    for (const PartitionStats& partition : policy_->partitions()) total += partition.bytes;
    return total;
  }

 private:
  std::unique_ptr<Policy> policy_;
  std::map<ObjectId, std::string> names_;
  Names victims_;
};

}  // namespace sepia::eviction

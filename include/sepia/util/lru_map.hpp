#pragma once

// A map of bounded size that evicts its least recently used entry.

#include <cstddef>
#include <list>
#include <map>
#include <utility>

namespace sepia {

// Both find() and operator[] count as a use. The index is a tree and not a hash table, because
// clients choose the keys and could make them collide. Not thread-safe.
template <typename Key, typename Value>
class LruMap {
 public:
  explicit LruMap(std::size_t capacity) : capacity_(capacity) {}

  Value* find(const Key& key) {
    const auto found = index_.find(key);
    if (found == index_.end()) return nullptr;
    entries_.splice(entries_.begin(), entries_, found->second);
    return &found->second->second;
  }

  Value& operator[](const Key& key) {
    if (Value* value = find(key)) return *value;
    if (index_.size() == capacity_) erase(entries_.back().first);
    entries_.emplace_front(key, Value{});
    index_.emplace(key, entries_.begin());
    return entries_.front().second;
  }

  void erase(const Key& key) {
    if (const auto node = index_.extract(key)) entries_.erase(node.mapped());
  }

 private:
  using Entries = std::list<std::pair<Key, Value>>;

  std::size_t capacity_;
  Entries entries_;  // Most recent first.
  std::map<Key, typename Entries::iterator> index_;
};

}  // namespace sepia

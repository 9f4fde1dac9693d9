#pragma once

// Exponentially decaying counters by key, with which the `sepia` policy tracks the demand for
// hosts, directories, terms and links.

#include <array>
#include <cstdint>
#include <deque>
#include <vector>

#include "sepia/util/codec.hpp"

namespace sepia::eviction {

// Three decaying sums for each of any number of keys, in bounded memory. A key hashes to a pair of
// cells. When both are taken, the key whose third sum is smaller is dropped, so give the third sum
// the longest half-life.
//
// Decay does not touch the cells. Instead, amounts are scaled up as they are added, and sums are
// scaled down as they are read.
class DecayingCounters {
 public:
  using Sums = std::array<float, 3>;

  // An added amount takes effect only after `delay` has passed, or sooner if too many are waiting.
  DecayingCounters(const Sums& half_lives, float delay) : half_lives_(half_lives), delay_(delay) {}

  bool empty() const { return cells_.empty(); }

  // Zero for a key that it does not hold.
  Sums get(std::uint32_t key) const {
    if (empty()) return {};
    const Cell* pair = &cells_[first_cell(key)];
    const Cell& cell = pair[pair[1].key == key ? 1 : 0];
    if (cell.key != key) return {};
    return {cell.sums[0] * shrink_[0], cell.sums[1] * shrink_[1], cell.sums[2] * shrink_[2]};
  }
  void prefetch(std::uint32_t key) const {
    if (!empty()) __builtin_prefetch(&cells_[first_cell(key)]);
  }

  void add(std::uint32_t key, const Sums& amounts);
  void add(std::uint32_t key, float amount) { add(key, {amount, amount, amount}); }

  // Lets `time` pass, in the unit of the half-lives. From now on it may grow to `max_cells`.
  void advance(float time, std::size_t max_cells);

  // Amounts that are still delayed are not saved.
  void save(Encoder& out) const;
  void load(Decoder& in);

 private:
  struct Cell {
    std::uint32_t key = 0;
    Sums sums{};
  };
  struct Waiting {
    Cell addition;
    float due;  // On the scale of elapsed_.
  };

  std::size_t first_cell(std::uint32_t key) const {
    return 2 * ((std::uint64_t{key * 0x9e3779b1U} * (cells_.size() / 2)) >> 32);
  }
  void apply(const Cell& addition);
  void apply_oldest();
  Cell& claim(std::uint32_t key);
  void resize(std::size_t cells);
  void rescale();

  Sums half_lives_;
  float delay_;
  Sums grow_{1, 1, 1};
  Sums shrink_{1, 1, 1};
  double elapsed_ = 0;  // Since the scale was last 1.
  std::vector<Cell> cells_;
  std::deque<Waiting> waiting_;
  std::size_t claims_ = 0;  // Cells given to a new key since the last resize.
  std::size_t max_cells_ = 0;
};

}  // namespace sepia::eviction

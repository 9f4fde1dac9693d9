// Applies delayed additions to the decaying counters, grows and rescales their table, and saves and
// loads it.

#include "learned/decaying_counters.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace sepia::eviction {
namespace {

constexpr std::size_t kFirstCells = 1024;
constexpr std::size_t kMostCells = 1 << 20;
constexpr std::size_t kCellsPerWaiting = 4;
constexpr std::size_t kPrefetchDistance = 16;
// The cells are rescaled after this many of the shortest half-life, well before a float would
// overflow.
constexpr double kHalfLivesPerRescale = 48;
constexpr float kNegligibleSum = 1e-9F;
constexpr float kLargestSum = 1e15F;

}  // namespace

void DecayingCounters::add(std::uint32_t key, const Sums& amounts) {
  if (delay_ == 0) return apply({key, amounts});
  waiting_.push_back({{key, amounts}, static_cast<float>(elapsed_) + delay_});
  if (waiting_.size() > max_cells_ / kCellsPerWaiting) apply_oldest();
}

void DecayingCounters::apply_oldest() {
  if (waiting_.size() > kPrefetchDistance) prefetch(waiting_[kPrefetchDistance].addition.key);
  apply(waiting_.front().addition);
  waiting_.pop_front();
}

void DecayingCounters::apply(const Cell& addition) {
  if (empty()) {
    resize(kFirstCells);
  } else if (claims_ > cells_.size() / 8 && 2 * cells_.size() <= max_cells_) {
    resize(2 * cells_.size());
  }
  Cell& cell = claim(addition.key);
  for (std::size_t i = 0; i < grow_.size(); ++i) cell.sums[i] += addition.sums[i] * grow_[i];
}

DecayingCounters::Cell& DecayingCounters::claim(std::uint32_t key) {
  Cell* pair = &cells_[first_cell(key)];
  if (pair[1].key == key) return pair[1];
  if (pair[0].key == key) return pair[0];
  ++claims_;
  Cell& weaker = pair[pair[1].sums.back() < pair[0].sums.back() ? 1 : 0];
  weaker = {key, {}};
  return weaker;
}

void DecayingCounters::resize(std::size_t cells) {
  const std::vector<Cell> old = std::exchange(cells_, std::vector<Cell>(cells));
  for (const Cell& cell : old) {
    if (cell.sums != Sums{}) claim(cell.key) = cell;
  }
  claims_ = 0;
}

void DecayingCounters::advance(float time, std::size_t max_cells) {
  max_cells_ = std::min(max_cells, kMostCells);
  elapsed_ += time;
  for (std::size_t i = 0; i < grow_.size(); ++i) {
    grow_[i] = std::exp2(static_cast<float>(elapsed_) / half_lives_[i]);
    shrink_[i] = 1 / grow_[i];
  }
  while (!waiting_.empty() && waiting_.front().due <= elapsed_) apply_oldest();
  if (elapsed_ >= kHalfLivesPerRescale * std::ranges::min(half_lives_)) rescale();
}

void DecayingCounters::rescale() {
  for (Cell& cell : cells_) {
    for (std::size_t i = 0; i < shrink_.size(); ++i) {
      const float sum = cell.sums[i] * shrink_[i];
      cell.sums[i] = sum < kNegligibleSum ? 0 : sum;
    }
  }
  for (Waiting& waiting : waiting_) waiting.due -= static_cast<float>(elapsed_);
  elapsed_ = 0;
  grow_ = shrink_ = {1, 1, 1};
}

void DecayingCounters::save(Encoder& out) const {
  const auto in_use = [](const Cell& cell) { return cell.sums != Sums{}; };
  out.varint(cells_.size());
  out.varint(std::ranges::count_if(cells_, in_use));
  for (const Cell& cell : cells_) {
    if (!in_use(cell)) continue;
    out.fixed(cell.key);
    for (std::size_t i = 0; i < shrink_.size(); ++i) out.fixed(cell.sums[i] * shrink_[i]);
  }
}

void DecayingCounters::load(Decoder& in) {
  const std::uint64_t cells = in.varint();
  const std::size_t in_use = in.count();
  if (cells > kMostCells || cells % 2 != 0 || in_use > cells) return in.fail();
  resize(cells);
  for (std::size_t i = 0; i < in_use; ++i) {
    for (float& sum : claim(in.fixed<std::uint32_t>()).sums) {
      sum = in.fixed<float>();
      if (std::isnan(sum) || sum < 0 || sum > kLargestSum) return in.fail();
    }
  }
}

}  // namespace sepia::eviction

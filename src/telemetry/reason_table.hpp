#pragma once

// Counts requests by the reason why they failed or were not stored.

#include <array>
#include <string_view>
#include <vector>

#include "sepia/telemetry/metrics.hpp"
#include "sepia/util/text.hpp"

#include "per_thread.hpp"

namespace sepia::telemetry {

// Requests and bytes by token, in fixed memory. One thread adds; any thread reads.
class ReasonTable {
 public:
  // Includes the row "other", which takes the overflow.
  static constexpr std::size_t kCapacity = 64;

  void add(std::string_view token, std::uint64_t bytes) {
    Row& row = row_for(token.substr(0, kMaxToken));
    row.requests.add(1);
    row.bytes.add(bytes);
  }

  std::vector<Reason> read() const {
    std::vector<Reason> reasons(size_.get());
    for (std::size_t i = 0; i < reasons.size(); ++i) {
      reasons[i] = {printable(rows_[i].token()), rows_[i].requests.get(), rows_[i].bytes.get()};
    }
    return reasons;
  }

 private:
  static constexpr std::size_t kMaxToken = 64;

  struct Row {
    // The token never changes once size_ covers the row.
    std::size_t token_size = 0;
    std::array<char, kMaxToken> token_text{};
    Counter requests;
    Counter bytes;

    std::string_view token() const { return {token_text.data(), token_size}; }
  };

  Row& row_for(std::string_view token) {
    const std::size_t size = size_.get();
    for (std::size_t i = 0; i < size; ++i) {
      if (rows_[i].token() == token) return rows_[i];
    }
    if (size == kCapacity) return rows_.back();
    if (size == kCapacity - 1) token = "other";
    Row& row = rows_[size];
    row.token_size = token.copy(row.token_text.data(), kMaxToken);
    size_.add(1);
    return row;
  }

  Counter size_;
  std::array<Row, kCapacity> rows_;
};

}  // namespace sepia::telemetry

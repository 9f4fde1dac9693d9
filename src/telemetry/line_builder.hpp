#pragma once

// Appends text, numbers, addresses and escaped fields to a log line, without allocating.

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>
#include <cstring>
#include <string_view>

#include "sepia/util/ip.hpp"

namespace sepia::telemetry {

// The set of bytes that a field may contain unescaped; every other byte becomes %XX. No set has a
// control byte, a non-ASCII byte, a quote or a backslash, so one encoding is safe in every format.
class SafeChars {
 public:
  constexpr explicit SafeChars(std::string_view excluded, std::string_view hex = "0123456789ABCDEF")
      : hex_(hex) {
    for (char c = ' '; c <= '~'; ++c) {
      plain_[c] = c != '"' && c != '\\' && excluded.find(c) == std::string_view::npos;
    }
  }
  bool has(char c) const { return plain_[static_cast<unsigned char>(c)]; }
  char hex_digit(unsigned value) const { return hex_[value]; }

 private:
  std::array<bool, 256> plain_{};
  std::string_view hex_;
};

// Writes the pieces of a line into a buffer. Only escaped() checks a limit: the caller sizes the
// buffer for the sum of those limits and its fixed text.
class LineBuilder {
 public:
  explicit LineBuilder(char* buffer) : begin_(buffer), end_(buffer) {}

  std::string_view view() const { return {begin_, end_}; }
  std::size_t size() const { return end_ - begin_; }

  void text(char c) { *end_++ = c; }
  void text(std::string_view trusted) { end_ = std::copy(trusted.begin(), trusted.end(), end_); }

  template <typename Integer>
  void number(Integer value) {
    end_ = std::to_chars(end_, end_ + kLongestNumber, value).ptr;
  }

  // Right-aligned in `kWidth` columns, or more if it needs them.
  template <std::size_t kWidth>
  void padded(std::uint64_t value, char fill) {
    std::size_t digits = 1;
    for (std::uint64_t bound = 10; digits < kWidth && value >= bound; bound *= 10) ++digits;
    std::memset(end_, fill, kWidth);
    end_ += kWidth - digits;
    number(value);
  }

  // Writes at most `limit` bytes, and never a part of an escape.
  void escaped(std::string_view raw, const SafeChars& safe, std::size_t limit) {
    raw = raw.substr(0, limit);
    bool plain = true;
    for (const char c : raw) plain &= safe.has(c);
    if (plain) return text(raw);

    const char* const stop = end_ + limit;
    for (const char c : raw) {
      if (stop - end_ < (safe.has(c) ? 1 : 3)) return;
      if (safe.has(c)) {
        text(c);
      } else {
        text('%');
        text(safe.hex_digit(static_cast<unsigned char>(c) / 16));
        text(safe.hex_digit(static_cast<unsigned char>(c) % 16));
      }
    }
  }

  // As IpAddress::to_string(), without its allocation and its sprintf().
  void address(const IpAddress& ip) {
    const IpAddress::Octets& octets = ip.octets();
    if (!ip.is_v4()) return ipv6(octets);
    for (std::size_t i = 12; i < 16; ++i) {
      if (i > 12) text('.');
      number(octets[i]);
    }
  }

 private:
  static constexpr std::size_t kLongestNumber = 20;

  // RFC 5952: the first longest run of two or more zero groups becomes "::".
  void ipv6(const IpAddress::Octets& octets) {
    const auto group = [&](std::size_t i) { return octets[2 * i] * 256U + octets[2 * i + 1]; };
    std::size_t gap_start = 0;
    std::size_t gap_end = 0;
    for (std::size_t i = 0, run = 0; i < 8; ++i) {
      run = group(i) == 0 ? run + 1 : 0;
      if (run < 2 || run <= gap_end - gap_start) continue;
      gap_start = i + 1 - run;
      gap_end = i + 1;
    }
    for (std::size_t i = 0; i < 8; ++i) {
      if (i < gap_start || i >= gap_end) {
        if (i != 0 && i != gap_end) text(':');
        end_ = std::to_chars(end_, end_ + 4, group(i), 16).ptr;
      } else if (i == gap_start) {
        text("::");
      }
    }
  }

  char* begin_;
  char* end_;
};

}  // namespace sepia::telemetry

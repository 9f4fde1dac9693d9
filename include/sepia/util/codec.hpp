#pragma once

// The building blocks of every stored format: little-endian numbers, varints and length-prefixed
// strings.

#include <bit>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <type_traits>

namespace sepia {

static_assert(std::endian::native == std::endian::little, "stored formats are little-endian");

// Appends to a string that the caller owns.
class Encoder {
 public:
  explicit Encoder(std::string& out) : out_(out) {}

  template <typename T>
    requires std::is_arithmetic_v<T>
  void fixed(T value) {
    out_.append(reinterpret_cast<const char*>(&value), sizeof value);
  }
  void varint(std::uint64_t value) {
    for (; value >= 0x80; value >>= 7) out_.push_back(static_cast<char>(value | 0x80));
    out_.push_back(static_cast<char>(value));
  }
  void string(std::string_view text) {
    varint(text.size());
    out_.append(text);
  }

 private:
  std::string& out_;
};

// Reads untrusted input. After the first short or malformed read, ok() is false and every
// further read gives zero or an empty string, so callers check once, at the end.
class Decoder {
 public:
  explicit Decoder(std::string_view in) : in_(in) {}

  template <typename T>
    requires(std::is_arithmetic_v<T> && !std::is_same_v<T, bool>)
  T fixed() {
    T value{};
    const std::string_view bytes = take(sizeof value);
    if (!bytes.empty()) std::memcpy(&value, bytes.data(), bytes.size());
    return value;
  }
  std::uint64_t varint() {
    std::uint64_t value = 0;
    for (int shift = 0; shift < 64 && ok_; shift += 7) {
      const auto byte = fixed<std::uint8_t>();
      value |= std::uint64_t{byte & 0x7fU} << shift;
      if (byte < 0x80 && ok_) return value;
    }
    fail();
    return 0;
  }
  // Reads a varint that counts the items that follow. Each item takes at least one byte, so a
  // corrupt count fails here, before it can be used to size an allocation.
  std::size_t count() {
    const std::uint64_t value = varint();
    if (value > in_.size()) fail();
    return ok_ ? value : 0;
  }
  // The result points into the input.
  std::string_view string() { return take(varint()); }

  void fail() {
    ok_ = false;
    in_ = {};
  }
  bool ok() const { return ok_; }
  // Whether all input was read, without a failure.
  bool done() const { return ok_ && in_.empty(); }

 private:
  std::string_view take(std::uint64_t size) {
    if (size > in_.size()) {
      fail();
      return {};
    }
    const std::string_view bytes = in_.substr(0, size);
    in_.remove_prefix(size);
    return bytes;
  }

  std::string_view in_;
  bool ok_ = true;
};

}  // namespace sepia

// The state machine that decodes a chunked body and its trailers, however the bytes are split.

#include "sepia/http/chunked.hpp"

#include <algorithm>
#include <charconv>

#include <fmt/format.h>

#include "sepia/util/units.hpp"

#include "names.hpp"

namespace sepia::http {
namespace {

constexpr std::size_t kMaxChunkLine = 8 * kKiB;
constexpr std::size_t kMaxTrailerSection = 16 * kKiB;

}  // namespace

std::string_view ChunkDecoder::decode(std::string_view& input) {
  while (!input.empty() && !done() && !failed()) {
    if (state_ == State::data) {
      const std::string_view piece = input.substr(0, remaining_);
      input.remove_prefix(piece.size());
      remaining_ -= piece.size();
      if (remaining_ == 0) state_ = State::data_end;
      return piece;
    }
    const std::string_view part = input.substr(0, input.find('\n'));
    if (line_.size() + part.size() > kMaxChunkLine) {
      state_ = State::failed;
      break;
    }
    line_ += part;
    input.remove_prefix(part.size());
    if (input.empty()) break;
    input.remove_prefix(1);
    state_ = after_line(line_);
    line_.clear();
  }
  return {};
}

ChunkDecoder::State ChunkDecoder::after_line(std::string_view line) {
  if (line.ends_with('\r')) {
    line.remove_suffix(1);
  } else {
    if (mode_ == Mode::strict) return State::failed;
    regularity_ = Regularity::length_in_doubt;
  }
  if (state_ == State::trailers) return after_trailer_line(line);
  if (std::ranges::any_of(line, is_control)) return State::failed;
  if (state_ == State::size) return after_size_line(line);
  return line.empty() ? State::size : State::failed;
}

ChunkDecoder::State ChunkDecoder::after_size_line(std::string_view line) {
  const auto [end, error] = std::from_chars(line.begin(), line.end(), remaining_, 16);
  const std::string_view extensions = trim({end, line.end()});
  if (error != std::errc{} || remaining_ > INT64_MAX) return State::failed;
  if (!extensions.empty() && !extensions.starts_with(';')) return State::failed;
  return remaining_ == 0 ? State::trailers : State::data;
}

ChunkDecoder::State ChunkDecoder::after_trailer_line(std::string_view line) {
  if (line.empty()) return State::done;
  trailer_bytes_ += line.size() + 2;
  if (trailer_bytes_ > kMaxTrailerSection) return State::failed;
  const auto field =
      std::ranges::any_of(line, is_control) ? std::nullopt : split_sloppy_field(line);
  if (!field || line[field->name.size()] != ':') {
    if (mode_ == Mode::strict) return State::failed;
    regularity_ = std::max(regularity_, Regularity::irregular);
  }
  if (field) trailers_.add(field->name, field->value);
  return State::trailers;
}

std::string chunk_header(std::size_t size) {
  return fmt::format("{:x}\r\n", size);
}

std::string last_chunk(const Fields& trailers) {
  return fmt::format("0\r\n{}\r\n", trailers.text());
}

}  // namespace sepia::http

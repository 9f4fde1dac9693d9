// Finds the Content-Range fields in a 206 response's head, or in its multipart body.

#include "sepia/telemetry/served_ranges.hpp"

#include <algorithm>
#include <utility>

#include "sepia/util/text.hpp"

namespace sepia::telemetry {
namespace {

// Enough for any valid Content-Range. The rest of a longer line is ignored.
constexpr std::size_t kMaxLineSize = 128;

}  // namespace

ServedRanges::ServedRanges(std::string_view head) {
  while (!head.empty() && ranges_.empty()) {
    const std::string_view line = head.substr(0, head.find('\n'));
    head.remove_prefix(std::min(line.size() + 1, head.size()));
    read_line(line);
  }
  multipart_ = ranges_.empty();
}

void ServedRanges::read_body(std::string_view piece) {
  while (multipart_ && piece.size() > part_left_) {
    piece.remove_prefix(std::exchange(part_left_, 0));
    const std::size_t end = piece.find('\n');
    line_ += piece.substr(0, std::min(end, kMaxLineSize - line_.size()));
    if (end == std::string_view::npos) return;
    piece.remove_prefix(end + 1);
    read_line(line_);
    line_.clear();
  }
  skip_body(piece.size());
}

void ServedRanges::skip_body(std::uint64_t size) {
  part_left_ -= std::min(size, part_left_);
}

void ServedRanges::read_line(std::string_view line) {
  constexpr std::string_view kName = "Content-Range:";
  if (line.ends_with('\r')) line.remove_suffix(1);
  if (line.empty()) part_left_ = std::exchange(part_length_, 0);
  if (!istarts_with(line, kName)) return;

  const auto part = http::parse_content_range(trim(line.substr(kName.size())));
  if (!part || (!ranges_.empty() && part->total != total_) || ranges_.size() == kMaxRanges) {
    // Without this part's length, the object's bytes could be mistaken for the next part's head.
    multipart_ = false;
    return;
  }
  ranges_.push_back(part->range);
  total_ = part->total;
  part_length_ = part->range.length;
}

}  // namespace sepia::telemetry

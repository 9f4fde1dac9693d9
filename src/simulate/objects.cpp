// Tells a URL's versions apart by their sizes, and places each range in its file. Where the log has
// no ranges, it estimates them.

#include "objects.hpp"

#include <algorithm>
#include <limits>

#include <boost/icl/interval_set.hpp>
#include <boost/unordered/unordered_flat_map.hpp>

#include "sepia/util/hash.hpp"
#include "sepia/util/text.hpp"

namespace sepia::simulate {
namespace {

constexpr std::uint32_t kNoObject = std::numeric_limits<std::uint32_t>::max();

using ByteSet = boost::icl::interval_set<std::uint64_t>;

// One client's way through a file, where the log does not place its ranges. The client is assumed
// to read from the start, and to ask for no byte twice. Equal sizes do not show a repeat, since
// many clients ask for ranges of one fixed size.
class EstimatedDownload {
 public:
  http::ByteRange next_range(const LoggedRequest& request, std::uint64_t file_length) {
    if (starts_again(request) || next_ >= file_length) *this = EstimatedDownload();
    if (requests_++ == 0) first_size_ = request.bytes;
    like_first_ += is_like_first(request.bytes) ? 1 : 0;
    last_request_ = request.time;

    const std::uint64_t size = std::min(request.bytes, file_length);
    const http::ByteRange range{std::min(next_, file_length - size), size};
    next_ = range.end();
    return range;
  }

 private:
  static constexpr Duration kPause = std::chrono::hours(1);
  // The logged sizes of equally long ranges differ by their headers, such as Content-Range and Age.
  static constexpr std::uint64_t kHeaderVariation = 64;

  bool is_like_first(std::uint64_t size) const {
    return std::max(size, first_size_) - std::min(size, first_size_) <= kHeaderVariation;
  }

  // True after a long pause, or when the first size returns and is not the client's usual one.
  bool starts_again(const LoggedRequest& request) const {
    return request.time - last_request_ > kPause ||
           (is_like_first(request.bytes) && 2 * like_first_ <= requests_);
  }

  std::uint64_t next_ = 0;
  std::uint64_t first_size_ = 0;
  std::uint64_t requests_ = 0;
  std::uint64_t like_first_ = 0;  // Requests of about the first size.
  Time last_request_;
};

// What is known of the current version of a URL that is requested in ranges.
struct RangedFile {
  std::optional<std::uint64_t> length;
  std::uint64_t logged_end = 0;  // The end of the furthest range that was logged, not estimated.
  ByteSet requested;

  boost::unordered_flat_map<std::uint64_t, EstimatedDownload> downloads;  // By client.
};

class ObjectResolver {
 public:
  ObjectResolver(const LoggedRequests& logged, std::uint64_t jitter, Trace& trace)
      : logged_(logged), jitter_(jitter), trace_(trace), current_(logged.urls.size()) {
    for (const LoggedRequest& request : logged.requests) {
      if (request.status == 206) ranged_.try_emplace(request.url);
    }
  }

  void add(const LoggedRequest& request) {
    const auto ranged = ranged_.find(request.url);
    if (request.status == 304) {
      add_not_modified(request);
    } else if (ranged == ranged_.end()) {
      add_plain(request);
    } else if (request.status == 206) {
      add_ranges(request, ranged->second);
    } else {
      add_whole(request, ranged->second);
    }
  }

 private:
  struct CurrentVersion {
    std::uint32_t object = kNoObject;
    bool exact = false;  // Whether its length is known to be that of the body alone.
  };

  void add_not_modified(const LoggedRequest& request) {
    if (current_[request.url].object == kNoObject) return skip(request, SkipReason::unknown_size);
    append(request, request.bytes);
  }

  // A 200 for a URL that is never requested in ranges.
  void add_plain(const LoggedRequest& request) {
    const CurrentVersion& current = current_[request.url];
    std::optional<std::uint64_t> length;
    if (current.object != kNoObject) length = trace_.objects[current.object].size;
    if (is_cut_short(request, length)) return skip(request, SkipReason::aborted);
    if (!length || request.modified ||
        !is_same_length(*length, request.bytes, current.exact && request.body_only)) {
      start_version(request, request.body_only).size = request.bytes;
    }
    append(request, trace_.objects[current.object].size);
  }

  // A 200 for a URL that is also requested in ranges.
  void add_whole(const LoggedRequest& request, RangedFile& file) {
    if (is_cut_short(request, file.length)) {
      // The proxy keeps the start, and the client will probably ask for the rest.
      if (request.bytes == 0) return skip(request, SkipReason::aborted);
      choose_version(request, file, std::nullopt, false);
      const std::uint64_t length = std::min(request.bytes, file.length.value_or(request.bytes));
      return append_selection(request, file, {.ranges = {{0, length}}});
    }
    choose_version(request, file, request.bytes, request.body_only);
    append_selection(request, file, {.ranges = {{0, *file.length}}, .whole = true});
  }

  void add_ranges(const LoggedRequest& request, RangedFile& file) {
    if (request.bytes == 0) return skip(request, SkipReason::aborted);
    const LoggedRanges& logged = logged_.ranges[request.ranges];
    choose_version(request, file, logged.total, true);
    std::vector<http::ByteRange> ranges = logged_ranges(request, logged, file);
    const bool estimated = ranges.empty();
    if (estimated) {
      ranges = {file.downloads[logged.client].next_range(request,
                                                         file.length.value_or(kLargestResponse))};
    } else {
      const std::uint64_t end = std::ranges::max(ranges, {}, &http::ByteRange::end).end();
      if (file.length && end > *file.length) {
        // The file has grown, or the 200 that gave its length was cut short.
        start_version(request, false);
        file = {};
      }
      file.logged_end = std::max(file.logged_end, end);
    }
    append_selection(request, file, {.ranges = std::move(ranges)});
    trace_.input.ranges.add(trace_.requests.back().bytes);
    if (estimated) trace_.input.estimated_ranges.add(trace_.requests.back().bytes);
  }

  // The logged ranges, as far as they were sent. Empty if the log does not place them.
  static std::vector<http::ByteRange> logged_ranges(const LoggedRequest& request,
                                                    const LoggedRanges& logged,
                                                    const RangedFile& file) {
    const bool counts_from_end = std::ranges::any_of(
        logged.specs, [](const http::RangeSpec& spec) { return !spec.first.has_value(); });
    if (counts_from_end && !file.length) return {};
    const std::uint64_t length =
        logged.total.value_or(counts_from_end ? *file.length : kLargestResponse);
    std::vector<http::ByteRange> ranges = http::resolve_ranges(logged.specs, length);
    std::uint64_t unsent = request.bytes;
    for (http::ByteRange& range : ranges) {
      range.length = std::min(range.length, unsent);
      unsent -= range.length;
    }
    std::erase_if(ranges, [](const http::ByteRange& range) { return range.length == 0; });
    return ranges;
  }

  // Starts a new version unless the request fits the current one. `length` is what it says of the
  // file's length.
  void choose_version(const LoggedRequest& request, RangedFile& file,
                      std::optional<std::uint64_t> length, bool exact) {
    CurrentVersion& current = current_[request.url];
    bool fits = current.object != kNoObject && !request.modified;
    if (fits && length) {
      fits = file.length ? is_same_length(*file.length, *length, current.exact && exact)
                         : file.logged_end <= *length;
    }
    // A 206 cannot come from an empty file.
    if (request.status == 206 && file.length == 0U) fits = false;
    if (!fits) {
      start_version(request, exact);
      file = {};
    }
    if (length && !file.length) {
      file.length = length;
      current.exact = exact;
    } else if (length && *length > *file.length && exact) {
      file.length = length;
    }
  }

  // A logged size may include headers, which `jitter_` allows for. It may also include chunk
  // framing, which adds about 8 bytes in each 4 KiB.
  bool is_same_length(std::uint64_t known, std::uint64_t logged, bool exact) const {
    const std::uint64_t difference = std::max(known, logged) - std::min(known, logged);
    return difference <= (exact || jitter_ == 0 ? 0 : jitter_ + known / 500);
  }

  // Whether a 200 ended early. A web server logs no bytes if the client left before the body.
  static bool is_cut_short(const LoggedRequest& request, std::optional<std::uint64_t> length) {
    if (request.aborted) return true;
    if (!length || request.bytes >= *length) return false;
    return request.bytes == 0 || (request.hides_aborts && request.hit);
  }

  Trace::Object& start_version(const LoggedRequest& request, bool exact) {
    CurrentVersion& current = current_[request.url];
    if (current.object == kNoObject) trace_.urls.push_back(*logged_.urls[request.url]);
    const auto url = current.object == kNoObject
                         ? static_cast<std::uint32_t>(trace_.urls.size() - 1)
                         : trace_.objects[current.object].url;
    current = {static_cast<std::uint32_t>(trace_.objects.size()), exact};
    return trace_.objects.emplace_back(Trace::Object{.url = url});
  }

  void append_selection(const LoggedRequest& request, RangedFile& file,
                        Trace::Selection selection) {
    std::uint64_t bytes = 0;
    for (const http::ByteRange& range : selection.ranges) {
      if (range.length == 0) continue;
      const auto interval = ByteSet::interval_type::right_open(range.offset, range.end());
      selection.repeated_bytes += boost::icl::length(file.requested & interval);
      file.requested.add(interval);
      bytes += range.length;
    }
    trace_.objects[current_[request.url].object].size += bytes - selection.repeated_bytes;
    append(request, bytes).selection = static_cast<std::uint32_t>(trace_.selections.size());
    trace_.selections.push_back(std::move(selection));
  }

  Trace::Request& append(const LoggedRequest& request, std::uint64_t bytes) {
    return trace_.requests.emplace_back(Trace::Request{.time = request.time,
                                                       .bytes = bytes,
                                                       .object = current_[request.url].object,
                                                       .not_modified = request.status == 304,
                                                       .logged_hit = request.hit});
  }

  void skip(const LoggedRequest& request, SkipReason reason) {
    trace_.input.skipped_as(reason).add(request.bytes);
  }

  const LoggedRequests& logged_;
  std::uint64_t jitter_;
  Trace& trace_;
  std::vector<CurrentVersion> current_;                          // By LoggedRequest::url.
  boost::unordered_flat_map<std::uint32_t, RangedFile> ranged_;  // Likewise.
};

void count_unique_bytes(Trace& trace) {
  std::vector<Trace::Object*> largest(trace.urls.size());
  for (Trace::Object& object : trace.objects) {
    Trace::Object*& known = largest[object.url];
    if (known == nullptr || object.size > known->size) known = &object;
  }
  for (Trace::Object* object : largest) {
    object->is_largest_version = true;
    trace.unique_bytes += object->size;
  }
}

}  // namespace

LoggedRanges LoggedRanges::of(const LogLine& line) {
  LoggedRanges ranges{.client = hash64(line.client)};
  const std::size_t slash = line.range.find('/');
  if (slash == std::string_view::npos) {
    ranges.specs = http::parse_range(line.range);
    return ranges;
  }
  ranges.specs = http::parse_range("bytes=" + std::string(line.range.substr(0, slash)));
  ranges.total = parse_unsigned(line.range.substr(slash + 1));
  if (ranges.specs.empty() || ranges.total == 0U || ranges.total > kLargestResponse)
    ranges.total.reset();
  return ranges;
}

void resolve_objects(const LoggedRequests& logged, std::uint64_t jitter, Trace& trace) {
  trace.requests.reserve(logged.requests.size());
  ObjectResolver resolver(logged, jitter, trace);
  for (const LoggedRequest& request : logged.requests) resolver.add(request);
  count_unique_bytes(trace);
}

}  // namespace sepia::simulate

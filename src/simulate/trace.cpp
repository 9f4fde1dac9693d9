// Builds a trace from logs: skips the lines that cannot be replayed, merges the files by time, and
// detects when an object has changed.

#include "sepia/simulate/trace.hpp"

#include <algorithm>
#include <filesystem>
#include <limits>
#include <set>
#include <tuple>

#include <boost/unordered/unordered_flat_map.hpp>
#include <fmt/ranges.h>

#include "sepia/util/error.hpp"
#include "sepia/util/hash.hpp"
#include "sepia/util/text.hpp"

#include "calendar.hpp"
#include "line_reader.hpp"
#include "log_line.hpp"

namespace sepia::simulate {
namespace {

struct SkipText {
  std::string_view name;
  std::string_view description;
};
constexpr std::array<SkipText, kSkipCount> kSkipTexts{{
    {"malformed", "malformed"},
    {"out_of_range", "outside the date range"},
    {"denied", "denied"},
    {"connect", "CONNECT tunnels"},
    {"not_get", "not GET"},
    {"stripped_query", "with a stripped query"},
    {"dynamic", "dynamic URLs"},
    {"aborted", "aborted"},
    {"other_status", "neither 200 nor 304"},
    {"unknown_size", "304 for an object of unknown size"},
}};

constexpr std::size_t kShownBadLines = 5;
constexpr std::size_t kShownLineLength = 200;
constexpr std::uint64_t kLinesPerProgress = 65536;
constexpr std::uint32_t kUnseen = std::numeric_limits<std::uint32_t>::max();

bool has(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

bool looks_dynamic(std::string_view url) {
  return has(url, "?") || has(url, "cgi-bin") || url.ends_with(".pl") || url.ends_with(".cgi") ||
         url.ends_with(".count");
}

std::optional<SkipReason> reason_to_skip(const LogLine& line, const ReadOptions& options) {
  if ((options.from && line.time < *options.from) ||
      (options.until && line.time >= *options.until)) {
    return SkipReason::out_of_range;
  }
  if (has(line.tag, "DENIED") || line.status == 407) return SkipReason::denied;
  if (line.method == "CONNECT") return SkipReason::connect;
  if (line.method != "GET") return SkipReason::not_get;
  // Proxies strip queries from their logs by default, which would make different objects look like
  // one.
  if (line.url.ends_with('?') && line.url.find('?') + 1 == line.url.size()) {
    return SkipReason::stripped_query;
  }
  if (options.skip_dynamic && looks_dynamic(line.url)) return SkipReason::dynamic;
  if (has(line.tag, "_ABORTED") || has(line.tag, "_TIMEDOUT")) return SkipReason::aborted;
  if (line.status != 200 && line.status != 304) return SkipReason::other_status;
  return std::nullopt;
}

std::string list_skips(const std::array<Volume, kSkipCount>& skipped) {
  std::vector<std::string> parts;
  for (std::size_t i = 0; i < kSkipCount; ++i) {
    if (skipped[i].count == 0) continue;
    parts.push_back(fmt::format("{} {}", skipped[i].count, kSkipTexts[i].description));
  }
  return fmt::to_string(fmt::join(parts, ", "));
}

// A logged size includes headers, which `jitter` allows for. It may also include chunk framing,
// which adds about 8 bytes in each 4 KiB.
bool is_same_size(std::uint64_t known, std::uint64_t logged, std::uint64_t jitter) {
  const std::uint64_t difference = std::max(known, logged) - std::min(known, logged);
  return difference <= (jitter == 0 ? 0 : jitter + known / 500);
}

// Gathers the usable lines of all files, then puts them in order and tells versions apart.
class TraceBuilder {
 public:
  explicit TraceBuilder(const ReadOptions& options) : options_(options) {}

  // Returns the file's size. `tick` is given the bytes read so far.
  std::uint64_t read(const std::string& path, const std::function<void(std::uint64_t)>& tick) {
    LineReader reader(path);
    InputSummary::File file{.name = reader.name(), .format = "unknown"};
    FileRequests from_file{.name = file.name};
    std::optional<InputSummary::BadLine> first_bad;
    std::uint64_t number = 0;
    while (const std::optional<std::string_view> text = reader.next()) {
      if (++number % kLinesPerProgress == 0) tick(reader.bytes_read());
      if (trim(*text).empty()) continue;
      ++file.lines;
      const LogLine line = parse_log_line(*text);
      if (line.problem.empty()) {
        if (file.format != line.format)
          file.format = file.format == "unknown" ? line.format : "mixed";
        add_line(line, from_file);
        continue;
      }
      input_.skipped_as(SkipReason::malformed).add(0);
      if (first_bad && input_.bad_lines.size() == kShownBadLines) continue;
      const InputSummary::BadLine bad{file.name, number, std::string(line.problem),
                                      printable(text->substr(0, kShownLineLength))};
      if (!first_bad) first_bad = bad;
      if (input_.bad_lines.size() < kShownBadLines) input_.bad_lines.push_back(bad);
    }
    if (first_bad && file.format == "unknown") {
      throw Error("{} has no usable line; line {} is malformed ({}): {}", file.name,
                  first_bad->number, first_bad->problem, first_bad->text);
    }
    if (reader.cut_short()) warn(file, "is cut short, and was read as far as it goes");
    if (file.lines == 0) warn(file, "is empty");
    input_.files.push_back(std::move(file));
    if (!from_file.requests.empty()) files_.push_back(std::move(from_file));
    return reader.bytes_read();
  }

  Trace finish() && {
    Trace trace;
    const std::vector<LoggedRequest> requests = merge_files();
    std::vector<std::uint32_t> current(url_numbers_.size(), kUnseen);  // Each URL's latest object.
    std::vector<const std::string*> texts(url_numbers_.size());
    for (const auto& [url, number] : url_numbers_) texts[number] = &url;

    trace.requests.reserve(requests.size());
    for (const LoggedRequest& logged : requests) {
      std::uint32_t& object = current[logged.url];
      if (logged.not_modified && object == kUnseen) {
        input_.skipped_as(SkipReason::unknown_size).add(logged.bytes);
        continue;
      }
      if (object == kUnseen) {
        trace.urls.push_back(*texts[logged.url]);
        object = add_object(trace, trace.urls.size() - 1, logged.bytes);
      } else if (is_new_version(logged, trace.objects[object])) {
        object = add_object(trace, trace.objects[object].url, logged.bytes);
      }
      const std::uint64_t bytes = logged.not_modified ? logged.bytes : trace.objects[object].size;
      trace.requests.push_back({logged.time, bytes, object, logged.not_modified, logged.hit});
    }
    if (trace.requests.empty()) refuse_empty_trace();
    trace.input = std::move(input_);
    return trace;
  }

 private:
  struct LoggedRequest {
    Time time;
    std::uint64_t bytes = 0;
    std::uint32_t url = 0;
    bool not_modified = false;
    bool modified = false;  // A revalidation found that the object had changed.
    bool hit = false;
    std::uint32_t sequence = 0;  // Breaks ties in time.
  };
  struct FileRequests {
    std::string name;
    std::vector<LoggedRequest> requests;
  };

  void add_line(const LogLine& line, FileRequests& from_file) {
    earliest_ = std::min(earliest_, line.time);
    latest_ = std::max(latest_, line.time);
    if (const std::optional<SkipReason> reason = reason_to_skip(line, options_)) {
      input_.skipped_as(*reason).add(line.bytes);
      return;
    }
    if (++usable_ == kUnseen) throw Error("the logs hold more than {} requests", kUnseen - 1);
    auto found = url_numbers_.find(line.url);
    if (found == url_numbers_.end()) {
      found = url_numbers_.emplace(line.url, static_cast<std::uint32_t>(url_numbers_.size())).first;
    }
    from_file.requests.push_back({line.time, line.bytes, found->second, line.status == 304,
                                  has(line.tag, "REFRESH_MODIFIED") && !has(line.tag, "_CF_"),
                                  is_hit_tag(line.tag)});
  }

  // Requests with the same time keep their order within a file. Files are ordered by the times that
  // they cover.
  std::vector<LoggedRequest> merge_files() {
    std::ranges::sort(files_, {}, [](const FileRequests& from_file) {
      return std::tie(from_file.requests.front().time, from_file.requests.back().time,
                      from_file.name);
    });
    std::vector<LoggedRequest> all;
    all.reserve(usable_);
    for (FileRequests& from_file : files_) {
      for (LoggedRequest logged : std::exchange(from_file.requests, {})) {
        logged.sequence = static_cast<std::uint32_t>(all.size());
        all.push_back(logged);
      }
    }
    if (!std::ranges::is_sorted(all, {}, &LoggedRequest::time)) {
      std::ranges::sort(all, {}, [](const LoggedRequest& logged) {
        return std::pair(logged.time, logged.sequence);
      });
    }
    return all;
  }

  bool is_new_version(const LoggedRequest& logged, const Trace::Object& known) const {
    if (logged.not_modified) return false;
    return logged.modified || !is_same_size(known.size, logged.bytes, options_.jitter);
  }

  static std::uint32_t add_object(Trace& trace, std::size_t url, std::uint64_t size) {
    trace.objects.push_back({size, static_cast<std::uint32_t>(url)});
    trace.unique_bytes += size;
    return static_cast<std::uint32_t>(trace.objects.size() - 1);
  }

  void warn(const InputSummary::File& file, std::string_view what) {
    input_.warnings.push_back(fmt::format("{} {}", file.name, what));
  }

  [[noreturn]] void refuse_empty_trace() const {
    std::string why = list_skips(input_.skipped);
    if (why.empty()) why = fmt::to_string(fmt::join(input_.warnings, "; "));
    if (input_.skipped_as(SkipReason::out_of_range).count > 0) {
      why +=
          fmt::format("; the lines run from {} to {}", format_iso(earliest_), format_iso(latest_));
    }
    if (input_.skipped_as(SkipReason::stripped_query).count > 0) {
      why +=
          "; to log queries, set `strip_query_terms off` in Squid or `log.strip_query = false` in "
          "Sepia";
    }
    throw Error("no usable line in {}: {}",
                input_.files.size() == 1 ? input_.files.front().name : "the logs", why);
  }

  const ReadOptions& options_;
  InputSummary input_;
  boost::unordered_flat_map<std::string, std::uint32_t, StringHash, std::equal_to<>> url_numbers_;
  std::vector<FileRequests> files_;
  std::uint64_t usable_ = 0;
  Time earliest_ = Time::max();
  Time latest_ = Time::min();
};

// A log read twice would make every request of it a repeat.
void refuse_repeated_paths(const std::vector<std::string>& paths) {
  std::set<std::filesystem::path> seen;
  for (const std::string& path : paths) {
    std::error_code missing;
    const std::filesystem::path real = std::filesystem::canonical(path, missing);
    if (!seen.insert(missing ? std::filesystem::path(path) : real).second) {
      throw Error("{} is given twice", printable(path));
    }
  }
}

// Null if one of them is a pipe.
std::optional<std::uint64_t> total_file_size(const std::vector<std::string>& paths) {
  std::uint64_t total = 0;
  for (const std::string& path : paths) {
    std::error_code unknown;
    total += std::filesystem::file_size(path, unknown);
    if (unknown) return std::nullopt;
  }
  return total;
}

}  // namespace

std::string_view name(SkipReason reason) {
  return kSkipTexts.at(static_cast<std::size_t>(reason)).name;
}

std::string_view describe(SkipReason reason) {
  return kSkipTexts.at(static_cast<std::size_t>(reason)).description;
}

Trace read_logs(const std::vector<std::string>& paths, const ReadOptions& options,
                const Progress& progress) {
  refuse_repeated_paths(paths);
  const std::optional<std::uint64_t> total = total_file_size(paths);
  TraceBuilder builder(options);
  std::uint64_t finished = 0;
  for (const std::string& path : paths) {
    finished += builder.read(path, [&](std::uint64_t bytes) {
      progress("Reading logs", total ? ratio(finished + bytes, *total) : -1);
    });
  }
  return std::move(builder).finish();
}

}  // namespace sepia::simulate

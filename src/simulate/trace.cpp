// Builds a trace from logs: skips the lines that cannot be replayed, and merges the files by time.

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
#include "objects.hpp"
#include "tunnels.hpp"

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
    {"other_status", "not 200, 206 or 304"},
    {"unknown_size", "304 for an object of unknown size"},
    {"background", "fetches that no client waited for"},
}};

constexpr std::size_t kShownBadLines = 5;
constexpr std::size_t kShownLineLength = 200;
constexpr std::uint64_t kLinesPerProgress = 65536;
constexpr std::uint32_t kMostRequests = std::numeric_limits<std::uint32_t>::max() - 1;
constexpr std::size_t kHostsInError = 3;

bool has(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

bool looks_dynamic(std::string_view url) {
  return has(url, "?") || has(url, "cgi-bin") || url.ends_with(".pl") || url.ends_with(".cgi") ||
         url.ends_with(".count");
}

bool is_aborted(const LogLine& line) {
  return has(line.tag, "_ABORTED") || has(line.tag, "_TIMEDOUT");
}

// An aborted 200 or 206 passes here, because the bytes that it did bring may be part of a download
// in ranges.
std::optional<SkipReason> reason_to_skip(const LogLine& line, std::string_view url,
                                         const ReadOptions& options) {
  if ((options.from && line.time < *options.from) ||
      (options.until && line.time >= *options.until)) {
    return SkipReason::out_of_range;
  }
  if (line.background) return SkipReason::background;
  if (has(line.tag, "DENIED") || line.status == 407) return SkipReason::denied;
  if (line.method == "CONNECT") return SkipReason::connect;
  if (line.method != "GET") return SkipReason::not_get;
  // Proxies strip queries from their logs by default, which would make different objects look like
  // one.
  if (url.ends_with('?') && url.find('?') + 1 == url.size()) {
    return SkipReason::stripped_query;
  }
  if (options.skip_dynamic && looks_dynamic(url)) return SkipReason::dynamic;
  if (line.status == 200 || line.status == 206) return std::nullopt;
  if (is_aborted(line)) return SkipReason::aborted;
  if (line.status != 304) return SkipReason::other_status;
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

// Gathers the usable lines of all files, then puts them in order.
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
    LoggedRequests logged{.ranges = std::move(ranges_), .requests = merge_files()};
    logged.urls.resize(numbers_);
    // Taking the least of the URLs that share a number keeps the choice independent of file order.
    for (const auto& [url, number] : url_numbers_) {
      if (logged.urls[number] == nullptr || url < *logged.urls[number]) logged.urls[number] = &url;
    }

    input_.tunnelled_hosts = tunnels_.ranking();
    Trace trace{.input = std::move(input_)};
    resolve_objects(logged, options_.jitter, trace);
    if (trace.requests.empty()) refuse_empty_trace(trace.input);
    return trace;
  }

 private:
  struct FileRequests {
    std::string name;
    std::vector<LoggedRequest> requests;
  };

  void add_line(const LogLine& line, FileRequests& from_file) {
    earliest_ = std::min(earliest_, line.time);
    latest_ = std::max(latest_, line.time);
    const std::string_view url = full_url(line, url_buffer_);
    if (const std::optional<SkipReason> reason = reason_to_skip(line, url, options_)) {
      input_.skipped_as(*reason).add(line.bytes);
      if (reason == SkipReason::connect) tunnels_.add(line);
      return;
    }
    if (++usable_ > kMostRequests)
      throw Error("the logs hold more than {} requests", kMostRequests);
    from_file.requests.push_back(
        {.time = line.time,
         .bytes = line.bytes,
         .url = number_of(url),
         .ranges = static_cast<std::uint32_t>(ranges_.size()),
         .status = static_cast<std::uint16_t>(line.status),
         .modified = has(line.tag, "REFRESH_MODIFIED") && !has(line.tag, "_CF_"),
         .hit = is_hit_tag(line.tag),
         .aborted = is_aborted(line),
         .body_only = line.body_only,
         .hides_aborts = line.format == "lancache"});
    if (line.status == 206) ranges_.push_back(LoggedRanges::of(line));
  }

  // URLs with the same shared key get the same number.
  std::uint32_t number_of(std::string_view url) {
    if (const auto found = url_numbers_.find(url); found != url_numbers_.end())
      return found->second;
    std::uint32_t number = numbers_;
    if (auto shared = options_.shared_key_of ? options_.shared_key_of(url) : std::nullopt) {
      number = shared_numbers_.try_emplace(std::move(shared->key), number).first->second;
      if (!shared->profile.empty()) input_.profiles.insert(std::move(shared->profile));
    }
    if (number == numbers_) ++numbers_;
    url_numbers_.emplace(url, number);
    return number;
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

  void warn(const InputSummary::File& file, std::string_view what) {
    input_.warnings.push_back(fmt::format("{} {}", file.name, what));
  }

  [[noreturn]] void refuse_empty_trace(const InputSummary& input) const {
    std::string why = list_skips(input.skipped);
    if (why.empty()) why = fmt::to_string(fmt::join(input.warnings, "; "));
    if (input.skipped_as(SkipReason::out_of_range).count > 0) {
      why +=
          fmt::format("; the lines run from {} to {}", format_iso(earliest_), format_iso(latest_));
    }
    if (input.skipped_as(SkipReason::stripped_query).count > 0)
      why += fmt::format("; {}", kHowToLogQueries);
    for (std::size_t i = 0; i < std::min(input.tunnelled_hosts.size(), kHostsInError); ++i) {
      const TunnelledHost& host = input.tunnelled_hosts[i];
      if (host.most_saved == 0) break;
      why += fmt::format("{} {} of {}", i == 0 ? "; decryption could save at most" : ",",
                         format_size(host.most_saved), host.host);
    }
    throw Error("no usable line in {}: {}",
                input.files.size() == 1 ? input.files.front().name : "the logs", why);
  }

  const ReadOptions& options_;
  InputSummary input_;
  boost::unordered_flat_map<std::string, std::uint32_t, StringHash, std::equal_to<>> url_numbers_;
  boost::unordered_flat_map<std::string, std::uint32_t> shared_numbers_;
  std::uint32_t numbers_ = 0;
  std::string url_buffer_;
  std::vector<FileRequests> files_;
  std::vector<LoggedRanges> ranges_;
  TunnelCounter tunnels_;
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

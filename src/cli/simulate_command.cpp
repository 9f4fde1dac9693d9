// Defines `sepia simulate`: its flags, its progress bar and the writing of its results. The
// simulate module does the replay.

#include "simulate_command.hpp"

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <fstream>
#include <mutex>
#include <thread>

#include <CLI/CLI.hpp>
#include <fmt/ranges.h>
#include <unistd.h>

#include "sepia/eviction/policy.hpp"
#include "sepia/simulate/output.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/text.hpp"

#include "simulate_profiles.hpp"

namespace sepia::cli {
namespace {

struct SimulateArguments {
  simulate::Settings settings;
  std::string pages;
  std::optional<double> low_mark;
  bool json = false;
  std::string report;
};

// Draws one line on standard error, if that is a terminal, and erases it at the end. Thread-safe.
class ProgressBar {
 public:
  ~ProgressBar() {
    if (drawn_) std::fputs("\r\033[K", stderr);
  }

  void show(std::string_view stage, double done) {
    if (!on_terminal_) return;
    const std::lock_guard lock(mutex_);
    const auto now = std::chrono::steady_clock::now();
    if (drawn_ && now - *drawn_ < std::chrono::milliseconds(100)) return;
    drawn_ = now;
    const std::string bar = done < 0
                                ? "..."
                                : fmt::format("[{:<30}] {:3.0f}%",
                                              std::string(std::lround(30 * done), '#'), 100 * done);
    std::fputs(fmt::format("\r\033[K{:<16}{}", stage, bar).c_str(), stderr);
  }

 private:
  const bool on_terminal_ = isatty(STDERR_FILENO) == 1;
  std::mutex mutex_;
  std::optional<std::chrono::steady_clock::time_point> drawn_;
};

// How one kind of flag value is read, and described when it is wrong.
template <typename T>
struct ValueKind {
  const char* name;
  const char* expected;
  std::optional<T> (*parse)(std::string_view);

  T read(std::string_view flag, std::string_view text) const {
    if (const std::optional<T> value = parse(text)) return *value;
    throw Error("{}: expected {}, got \"{}\"", flag, expected, printable(text));
  }
};

template <std::uint64_t kLeast, std::uint64_t kMost, auto parse>
std::optional<std::uint32_t> parse_within(std::string_view text) {
  const std::optional<std::uint64_t> value = parse(text);
  if (!value || *value < kLeast || *value > kMost) return std::nullopt;
  return static_cast<std::uint32_t>(*value);
}

std::optional<double> parse_share(std::string_view text) {
  const std::optional<simulate::Percent> percent = simulate::parse_percent(text);
  if (!percent) return std::nullopt;
  return static_cast<double>(percent->millionths) / simulate::Percent::kOne;
}

std::optional<eviction::SubjectOrder> parse_subject_order(std::string_view text) {
  if (text == "least-recent") return eviction::SubjectOrder::least_recent;
  if (text == "largest") return eviction::SubjectOrder::largest;
  return std::nullopt;
}

constexpr ValueKind<simulate::Capacity> kCapacityValue{
    "SIZE", "a size above zero, such as 500MiB or 4%", simulate::parse_capacity};
constexpr ValueKind<simulate::Period> kDateValue{
    "DATE", "a date such as 2024-03-01 or 2024-03-01T08:30-03:00", simulate::parse_period};
constexpr ValueKind<simulate::WarmUp> kWarmUpValue{
    "AMOUNT", "requests, a share or a time, such as 50000, 10% or 6h", simulate::parse_warm_up};
constexpr ValueKind<simulate::Percent> kPercentValue{"PERCENT", "a percentage such as 90%",
                                                     simulate::parse_percent};
constexpr ValueKind<eviction::Objective> kObjectiveValue{"NAME", "hits, balanced or bytes",
                                                         eviction::parse_objective};
constexpr ValueKind<eviction::SubjectOrder> kOrderValue{"NAME", "least-recent or largest",
                                                        parse_subject_order};
constexpr ValueKind<std::uint64_t> kSizeValue{"SIZE", "a size such as 512 or 16KiB", parse_size};
constexpr ValueKind<std::uint32_t> kOverheadValue{"SIZE", "a size of 1GiB at most",
                                                  parse_within<0, kGiB, parse_size>};
constexpr ValueKind<std::uint64_t> kSeedValue{"N", "a whole number", parse_unsigned};
constexpr ValueKind<std::uint32_t> kHistoryValue{"N", "a number from 1 to 1000000",
                                                 parse_within<1, 1'000'000, parse_unsigned>};
constexpr ValueKind<std::uint32_t> kJobsValue{"N", "a number from 1 to 256",
                                              parse_within<1, 256, parse_unsigned>};
constexpr ValueKind<double> kShareValue{"WEIGHT", "a number such as 22", parse_share};
constexpr ValueKind<std::string> kNameValue{
    "NAME", "a name", [](std::string_view text) { return std::optional(std::string(trim(text))); }};

// Adds flags under one heading of the help text.
class FlagGroup {
 public:
  FlagGroup(CLI::App& command, const char* heading) : command_(command), heading_(heading) {}

  template <typename T>
  CLI::Option* value(const char* flag, const ValueKind<T>& kind, const std::string& help,
                     std::function<void(std::type_identity_t<T>)> store) {
    const auto read = [flag, kind, store = std::move(store)](const std::string& text) {
      store(kind.read(flag, text));
    };
    return command_.add_option_function<std::string>(flag, read, help)
        ->type_name(kind.name)
        ->group(heading_);
  }

  // A flag whose values are separated by commas or given by repeating it. They replace the default
  // list.
  template <typename T>
  void list(const char* flag, const ValueKind<T>& kind, const std::string& help,
            std::vector<T>& into) {
    const auto read = [flag, kind, &into](const CLI::results_t& texts) {
      into.clear();
      for (const std::string& text : texts) {
        for (const std::string_view item : split(text, ',')) into.push_back(kind.read(flag, item));
      }
      return true;
    };
    command_.add_option(flag, CLI::callback_t(read), help)
        ->take_all()
        ->type_name(std::string(kind.name) + ",...")
        ->group(heading_);
  }

  CLI::Option* path(const char* flag, const char* kind, const char* help, std::string& into) {
    return command_.add_option(flag, into, help)->type_name(kind)->group(heading_);
  }

  CLI::Option* toggle(const char* flag, const char* help, bool& into, bool value = true) {
    return command_.add_flag_callback(
                       flag, [&into, value] { into = value; }, help)
        ->group(heading_);
  }

 private:
  CLI::App& command_;
  const char* heading_;
};

void add_run_flags(FlagGroup group, SimulateArguments& arguments) {
  simulate::Settings& settings = arguments.settings;
  group.list("--policy", kNameValue,
             fmt::format("{}, or all\n(default: {})", fmt::join(eviction::policy_names(), ", "),
                         fmt::join(settings.policies, ",")),
             settings.policies);
  group.list("--size", kCapacityValue,
             "Bytes, or percent of the log's unique bytes (default: 1%,2%,4%,...,64%)",
             settings.capacities);
  group.value("--objective", kObjectiveValue, "hits, balanced (default) or bytes",
              [&](eviction::Objective objective) { settings.eviction.objective = objective; });
  group.value("--warm-up", kWarmUpValue, "Replay but do not count the first 50000, 10% or 6h",
              [&](simulate::WarmUp warm_up) { settings.warm_up = warm_up; });
  group.value("--high-mark", kPercentValue, "Start evicting at this share of the size",
              [&](simulate::Percent mark) { settings.high_mark = mark.fraction(); });
  group.value("--low-mark", kPercentValue, "Then evict down to this share",
              [&](simulate::Percent mark) { arguments.low_mark = mark.fraction(); });
  group.value("--overhead", kOverheadValue, "Charge this for each stored object",
              [&](std::uint32_t bytes) { settings.overhead = bytes; });
  group.value("--seed", kSeedValue, "For sampling and shuffling (default: 1)",
              [&](std::uint64_t seed) { settings.eviction.seed = seed; });
  group.value("--jobs", kJobsValue, "Runs at a time (default: one for each core)",
              [&](std::uint32_t jobs) { settings.jobs = jobs; });
}

void add_log_flags(FlagGroup group, simulate::ReadOptions& reading) {
  group.value("--from", kDateValue, "First day or time, such as 2024-03-01T08:30 (UTC)",
              [&](simulate::Period period) { reading.from = period.start; });
  group.value("--to", kDateValue, "Last day or time, inclusive",
              [&](simulate::Period period) { reading.until = period.end; });
  group.toggle("--skip-dynamic", "Drop URLs with queries, and CGI programs", reading.skip_dynamic);
  group.value("--jitter", kSizeValue, "A size may move this far and be the same object (512)",
              [&](std::uint64_t bytes) { reading.jitter = bytes; });
}

void add_partition_flags(FlagGroup group, eviction::Options& options) {
  group.toggle("--partitioned", "Run each policy once in each partition", options.partitioned);
  group.list("--bounds", kSizeValue, "Sizes between partitions (default: 2KiB,16KiB,128KiB,1MiB)",
             options.bounds);
  group.list("--shares", kShareValue, "Fixed shares, one for each partition (default: automatic)",
             options.shares);
  group.list("--partition-policies", kNameValue, "One policy for all partitions, or one each",
             options.partition_policies);
}

void add_content_flags(FlagGroup group, SimulateArguments& arguments) {
  simulate::Settings& settings = arguments.settings;
  eviction::Options& options = settings.eviction;
  CLI::Option* pages =
      group.path("--pages", "DIR", "Copies of the HTML pages, as DIR/host/path", arguments.pages);
  group.path("--subjects", "FILE", "For lsr and lsr-h: URL or prefix, tab, subject path",
             settings.subjects_file);
  group.toggle("--no-terms", "Hide pages' terms from sepia", options.use_terms, false);
  group.toggle("--no-links", "Hide pages' links from sepia", options.use_links, false);
  group.toggle("--no-embedding", "Hide embedded objects from sepia", options.use_embedding, false);
  group.toggle("--shuffle-pages", "Give each page another's summary", settings.shuffle_pages)
      ->needs(pages);
  group.toggle("--exact", "Make lsr-vm score every object, not a sample", options.exact);
  group.value("--history", kHistoryValue, "Requests that lsr-h weighs (default: 100)",
              [&](std::uint32_t requests) { options.history = requests; });
  group.value("--subject-order", kOrderValue, "Within a subject, evict least-recent or largest",
              [&](eviction::SubjectOrder order) { options.subject_order = order; });
}

// Checks the report's path before the simulation starts. It refuses to overwrite a file that is not
// HTML, so that a mistake such as `--report *.log` cannot destroy a log.
void check_report_path(const std::filesystem::path& path) {
  std::error_code ignored;
  const bool exists = std::filesystem::exists(path, ignored);
  const std::string name = printable(path.native());
  if (std::filesystem::is_directory(path, ignored)) {
    throw Error("cannot write {}: {}", name, errno_text(EISDIR));
  }
  if (access((exists ? path : path.parent_path() / ".").c_str(), W_OK) != 0) {
    throw Error("cannot write {}: {}", name, errno_text(errno));
  }
  const std::string extension = to_lower(path.extension().native());
  if (char first = '<'; extension != ".html" && extension != ".htm" &&
                        std::filesystem::is_regular_file(path, ignored) &&
                        std::ifstream(path).get(first) && first != '<') {
    throw Error("--report: {} exists and is not an HTML file; choose another name", name);
  }
}

void write_report(const std::string& path, const std::string& html) {
  std::ofstream out(path, std::ios::binary);
  out << html;
  out.close();
  if (!out) throw Error("cannot write {}: {}", printable(path), errno_text(errno));
}

simulate::Settings complete_settings(const SimulateArguments& arguments) {
  simulate::Settings settings = arguments.settings;
  settings.pages = arguments.pages;
  use_built_in_profiles(settings);
  settings.low_mark = arguments.low_mark.value_or(settings.high_mark);
  if (std::erase(settings.policies, "all") > 0) {
    for (const std::string_view name : eviction::policy_names())
      settings.policies.emplace_back(name);
  }
  return settings;
}

simulate::Results simulate_with_progress(simulate::Settings settings) {
  ProgressBar bar;
  return simulate::simulate(std::move(settings),
                            [&](std::string_view stage, double done) { bar.show(stage, done); });
}

void run_simulate(const SimulateArguments& arguments) {
  if (!arguments.report.empty()) check_report_path(arguments.report);
  const simulate::Results results = simulate_with_progress(complete_settings(arguments));
  for (const std::string& warning : results.input.warnings) {
    fmt::print(stderr, "sepia: warning: {}\n", warning);
  }
  const std::string text =
      arguments.json ? simulate::format_json(results) : simulate::format_table(results);
  const bool printed = std::fputs(text.c_str(), stdout) >= 0 && std::fflush(stdout) == 0;
  if (!printed) throw Error("cannot write to standard output: {}", errno_text(errno));
  if (!arguments.report.empty()) write_report(arguments.report, simulate::format_report(results));
}

}  // namespace

void add_simulate_command(CLI::App& app) {
  const auto arguments = std::make_shared<SimulateArguments>();
  simulate::Settings& settings = arguments->settings;
  settings.policies = {"sepia", "lru", "gdsf", "lfu-da", "part"};
  for (std::uint64_t percent = 1; percent <= 64; percent *= 2) {
    settings.capacities.emplace_back(simulate::Percent{percent * simulate::Percent::kOne});
  }
  settings.jobs = std::thread::hardware_concurrency();

  CLI::App& command = *app.add_subcommand(
      "simulate", "Replay access logs to see what each policy and cache size would save");
  command
      .add_option("LOG", settings.logs,
                  "Sepia, Squid or LanCache logs: plain, gzip or zstd; - for stdin")
      ->required()
      ->type_name("");
  add_run_flags({command, "Runs"}, *arguments);
  FlagGroup output(command, "Output");
  output.toggle("--json", "Print JSON instead of a table", arguments->json);
  output.path("--report", "FILE", "Also write a self-contained HTML report", arguments->report);
  add_log_flags({command, "Log"}, settings.reading);
  add_partition_flags({command, "Partitions"}, settings.eviction);
  add_content_flags({command, "Content"}, *arguments);
  command.callback([arguments] { run_simulate(*arguments); });
}

}  // namespace sepia::cli

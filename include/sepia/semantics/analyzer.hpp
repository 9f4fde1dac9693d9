#pragma once

// The interface to page analysis, which turns stored HTML pages into summaries in a sandboxed child
// process.

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>

#include <sys/types.h>

#include "sepia/semantics/summary.hpp"
#include "sepia/util/clock.hpp"
#include "sepia/util/units.hpp"

namespace sepia::semantics {

// The subcommand with which the analyzer starts its child. main() must call run_child() for it.
inline constexpr std::string_view kChildCommand = "html-child";

struct Options {
  // The program to run with kChildCommand.
  std::filesystem::path program = "/proc/self/exe";
  // How much of a page is read, before and after decompression.
  std::uint64_t max_page_size = 512 * kKiB;
  // The child's time for one page. It is CPU time, so that pages do not fail on a busy machine.
  Duration time_limit{2000};
  std::uint64_t memory_limit = 512 * kMiB;
  // How many pages may wait for the child. Further ones are shed, which means not analysed.
  std::uint32_t queue_length = 16;
  // How long to wait for a child that uses no CPU time and gives no answer.
  Duration wait_limit{60'000};
};

struct Stats {
  std::uint64_t analysed = 0;
  std::uint64_t failed = 0;
  std::uint64_t shed = 0;
  std::uint64_t restarts = 0;
};

// Turns pages into summaries in a child process, because hostile markup can abort or stall Gumbo.
// Such a page gets no summary, and has no other effect. Thread-safe.
class Analyzer {
 public:
  using Done = std::function<void(std::optional<Summary>)>;

  static std::unique_ptr<Analyzer> create(const Options& options);
  // Ends the child at once. Waiting pages get their callback, with no summary.
  virtual ~Analyzer() = default;

  // Never blocks. Returns false if the page is shed; otherwise `done` runs once, on the
  // analyzer's thread.
  virtual bool submit(Document document, Done done) = 0;
  // Blocks until the page is analysed, and never sheds it. Not for use inside a callback.
  virtual std::optional<Summary> analyse(Document document) = 0;
  // Blocks until every submitted page has had its callback.
  virtual void wait_until_idle() = 0;
  // The child that was started last, which may have ended since. Zero before the first.
  virtual pid_t process() const = 0;
  virtual Stats stats() const = 0;
};

// Whether a Content-Type value names a page that the analyzer reads.
bool is_html(std::string_view content_type);

// Whether a Content-Security-Policy value may keep a browser from fetching some image, font, script
// or style sheet from the page's own origin. It errs on the side of true.
bool may_block_own_objects(std::string_view security_policy, std::string_view page_url);

// The child's main function. Returns its exit status.
int run_child();

}  // namespace sepia::semantics

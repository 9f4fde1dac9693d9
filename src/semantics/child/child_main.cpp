// The child process's main loop: it enters the sandbox, then summarises each page that it is sent.

#include <cstdio>

#include <sys/stat.h>
#include <unicode/udata.h>
#include <unistd.h>

#include "sepia/semantics/analyzer.hpp"

#include "child/protocol.hpp"
#include "child/sandbox.hpp"
#include "html/summarise.hpp"

// jemalloc's control function. It is null in a program that uses another allocator.
extern "C" [[gnu::weak]] int mallctl(const char*, void*, std::size_t*, void*, std::size_t);

namespace sepia::semantics {
namespace {

// jemalloc returns freed memory to the system only in the course of later calls, so an idle child
// would keep all the memory that its largest page needed. This purges it, but only after 16 MiB
// have been freed, because a purge after every page would cause many page faults.
class MemoryPurger {
 public:
  void purge_if_needed() {
    constexpr std::uint64_t kThreshold = 16 * kMiB;
    std::uint64_t freed = 0;
    std::size_t size = sizeof freed;
    if (mallctl == nullptr || mallctl("thread.deallocated", &freed, &size, nullptr, 0) != 0 ||
        freed - freed_at_last_purge_ < kThreshold) {
      return;
    }
    mallctl("thread.tcache.flush", nullptr, nullptr, nullptr, 0);
    mallctl("arena.4096.purge", nullptr, nullptr, nullptr, 0);  // 4096 stands for all arenas.
    freed_at_last_purge_ = freed;
  }

 private:
  std::uint64_t freed_at_last_purge_ = 0;
};

// Enters the sandbox and checks that the libraries work in it. Returns protocol::kReady, or an
// error message.
std::string prepare_child(const protocol::ChildLimits& limits) {
  try {
    UErrorCode status = U_ZERO_ERROR;
    udata_setFileAccess(UDATA_NO_FILES, &status);
    enter_sandbox(limits.memory);
    summarise({.url = "http://localhost/", .body = "<p>Ready"}, kKiB);
    return std::string(protocol::kReady);
  } catch (const std::exception& error) {
    return error.what();
  }
}

}  // namespace

int run_child() {
  if (struct stat input{}; fstat(STDIN_FILENO, &input) != 0 || !S_ISSOCK(input.st_mode)) {
    std::fputs("sepia: this command is for Sepia's own use\n", stderr);
    return 2;
  }
  const auto limits = protocol::decode_limits(protocol::receive_from_parent().value_or(""));
  if (!limits) return 1;
  const std::string state = prepare_child(*limits);
  if (!protocol::send_to_parent(state) || state != protocol::kReady) return 1;

  MemoryPurger purger;
  while (const std::optional<std::string> request = protocol::receive_from_parent()) {
    std::optional<Document> document = protocol::decode_document(*request);
    if (!document) return 1;
    const std::optional<Summary> summary = summarise(std::move(*document), limits->max_page_size);
    if (!protocol::send_to_parent(summary ? protocol::encode(*summary) : "")) return 1;
    purger.purge_if_needed();
  }
  return 0;
}

}  // namespace sepia::semantics

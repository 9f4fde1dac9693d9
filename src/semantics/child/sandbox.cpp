// Confines the child process with resource limits and a seccomp filter.

#include "child/sandbox.hpp"

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <fstream>
#include <memory>

#include <seccomp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "sepia/util/error.hpp"

namespace sepia::semantics {
namespace {

constexpr int kNiceness = 10;

void lower_limit(int resource, rlim_t value, std::string_view name) {
  rlimit limit{};
  getrlimit(resource, &limit);
  limit.rlim_cur = limit.rlim_max = std::min(limit.rlim_cur, value);
  if (setrlimit(resource, &limit) != 0) throw Error("cannot limit {}: {}", name, errno_text(errno));
}

// The memory limit is added to this size, since libraries and sanitizers map far more than they
// use.
std::uint64_t mapped_bytes() {
  std::uint64_t pages = 0;
  if (!(std::ifstream("/proc/self/statm") >> pages)) throw Error("cannot read /proc/self/statm");
  return pages * sysconf(_SC_PAGESIZE);
}

// Lowers the CPU priority, and makes this process the OOM killer's first choice. Neither is needed
// for safety, so failures are ignored.
void lower_priorities() {
  setpriority(PRIO_PROCESS, 0, std::max(kNiceness, getpriority(PRIO_PROCESS, 0)));
  std::ofstream("/proc/self/oom_score_adj") << 1000;
}

void check_seccomp(int result) {
  if (result < 0) throw Error("cannot install a seccomp filter: {}", errno_text(-result));
}

void filter_system_calls() {
  // At level 1 libseccomp uses prctl() alone. Otherwise it probes with seccomp(), for which
  // systemd's @system-service filter kills the process.
  check_seccomp(seccomp_api_set(1));
  const std::unique_ptr<void, decltype(&seccomp_release)> filter(
      seccomp_init(SCMP_ACT_ERRNO(EPERM)), seccomp_release);
  if (!filter) check_seccomp(-ENOMEM);

  for (const int call : {
           SCMP_SYS(read),
           SCMP_SYS(write),
           SCMP_SYS(brk),
           SCMP_SYS(munmap),
           SCMP_SYS(mremap),
           SCMP_SYS(madvise),
           SCMP_SYS(futex),
           SCMP_SYS(clock_gettime),
           SCMP_SYS(restart_syscall),
           SCMP_SYS(rt_sigreturn),
           SCMP_SYS(exit),
           SCMP_SYS(exit_group),
#ifdef SEPIA_SANITIZED
           // UBSan tests whether memory is readable by writing it to a pipe.
           SCMP_SYS(pipe),
           SCMP_SYS(pipe2),
           SCMP_SYS(close),
           SCMP_SYS(sigaltstack),
           SCMP_SYS(rt_sigprocmask),
#endif
       }) {
    check_seccomp(seccomp_rule_add_array(filter.get(), SCMP_ACT_ALLOW, call, 0, nullptr));
  }
  const scmp_arg_cmp not_executable{2, SCMP_CMP_MASKED_EQ, PROT_EXEC, 0};
  for (const int call : {SCMP_SYS(mmap), SCMP_SYS(mmap2), SCMP_SYS(mprotect)}) {
    check_seccomp(seccomp_rule_add_array(filter.get(), SCMP_ACT_ALLOW, call, 1, &not_executable));
  }
  check_seccomp(seccomp_load(filter.get()));
}

}  // namespace

void enter_sandbox(std::uint64_t memory_limit) {
  prctl(PR_SET_NAME, "sepia-html");
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  lower_priorities();
  const std::uint64_t mapped = mapped_bytes();
  lower_limit(RLIMIT_AS, mapped + std::min(memory_limit, RLIM_INFINITY - mapped), "memory");
  lower_limit(RLIMIT_CORE, 0, "core dumps");
  prctl(PR_SET_DUMPABLE, 0);  // A core handler such as systemd-coredump ignores the limit.
  filter_system_calls();
}

}  // namespace sepia::semantics

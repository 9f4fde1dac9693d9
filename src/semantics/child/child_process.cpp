// Starts the child process, and exchanges messages with it within limits on CPU time and wall time.

#include "child/child_process.hpp"

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <ctime>
#include <vector>

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "sepia/semantics/analyzer.hpp"
#include "sepia/util/error.hpp"

#include "child/protocol.hpp"

namespace sepia::semantics {
namespace {

// How often a wait looks at the clocks and for a stop request.
constexpr int kCheckIntervalMs = 20;

// The environment may hold secret settings, so the child gets only the variables that it needs.
std::vector<std::string> child_environment() {
  // jemalloc would leave returned memory mapped, which counts against the next page's limit.
  std::vector<std::string> variables{"MALLOC_CONF=retain:false"};
  if (const char* path = std::getenv("LD_LIBRARY_PATH")) {
    variables.push_back(std::string("LD_LIBRARY_PATH=") + path);
  }
#ifdef SEPIA_SANITIZED
  // The leak check needs ptrace(), and freed blocks in quarantine count against the memory limit.
  variables.emplace_back("ASAN_OPTIONS=detect_leaks=0:symbolize=0:quarantine_size_mb=8");
#endif
  return variables;
}

std::vector<char*> pointer_list(std::vector<std::string>& strings) {
  std::vector<char*> pointers;
  pointers.reserve(strings.size() + 1);
  for (std::string& text : strings) pointers.push_back(text.data());
  pointers.push_back(nullptr);
  return pointers;
}

// posix_spawn(), unlike fork(), is safe among threads and copies no page tables.
class Spawner {
 public:
  Spawner() {
    posix_spawn_file_actions_init(&files_);
    posix_spawnattr_init(&attributes_);
  }
  Spawner(const Spawner&) = delete;
  Spawner& operator=(const Spawner&) = delete;
  ~Spawner() {
    posix_spawnattr_destroy(&attributes_);
    posix_spawn_file_actions_destroy(&files_);
  }

  pid_t spawn(const std::filesystem::path& program, int socket) {
    const auto check = [&](int code) {
      if (code != 0) throw Error("cannot run {}: {}", program.string(), errno_text(code));
    };
    check(posix_spawn_file_actions_adddup2(&files_, socket, STDIN_FILENO));
    check(posix_spawn_file_actions_addopen(&files_, STDOUT_FILENO, "/dev/null", O_WRONLY, 0));
    check(posix_spawn_file_actions_adddup2(&files_, STDOUT_FILENO, STDERR_FILENO));
    check(posix_spawn_file_actions_addclosefrom_np(&files_, STDERR_FILENO + 1));

    sigset_t signals;
    sigemptyset(&signals);
    check(posix_spawnattr_setsigmask(&attributes_, &signals));
    sigfillset(&signals);
    check(posix_spawnattr_setsigdefault(&attributes_, &signals));
    // In a process group of its own, it does not get the terminal's Ctrl-C.
    check(posix_spawnattr_setflags(
        &attributes_, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETPGROUP));

    std::vector<std::string> arguments{"sepia", std::string(kChildCommand)};
    std::vector<std::string> environment = child_environment();
    pid_t pid = 0;
    check(posix_spawn(&pid, program.c_str(), &files_, &attributes_, pointer_list(arguments).data(),
                      pointer_list(environment).data()));
    return pid;
  }

 private:
  posix_spawn_file_actions_t files_{};
  posix_spawnattr_t attributes_{};
};

bool may_try_again(ssize_t result) {
  return result < 0 && (errno == EAGAIN || errno == EINTR);
}

}  // namespace

ChildProcess::ChildProcess(const std::filesystem::path& program) {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    throw Error("cannot make a socket pair: {}", errno_text(errno));
  }
  socket_.reset(ends[0]);
  const UniqueFd child_end(ends[1]);
  pid_ = Spawner().spawn(program, child_end.get());
}

ChildProcess::~ChildProcess() {
  ::kill(pid_, SIGKILL);
  while (::waitpid(pid_, nullptr, 0) < 0 && errno == EINTR) {
  }
}

std::optional<std::string> ChildProcess::exchange(std::string_view message,
                                                  const Timeouts& timeout) {
  const Deadline deadline{cpu_time() + timeout.cpu_time,
                          std::chrono::steady_clock::now() + timeout.wall_time, timeout.stop};
  protocol::Length length = 0;
  if (!send(protocol::frame(message), deadline) ||
      !receive(reinterpret_cast<char*>(&length), sizeof length, deadline) ||
      length > protocol::kMaxReply) {
    return std::nullopt;
  }
  std::string reply(length, '\0');
  if (!receive(reply.data(), reply.size(), deadline)) return std::nullopt;
  return reply;
}

bool ChildProcess::is_waiting() const {
  pollfd watch{socket_.get(), POLLIN, 0};
  return ::poll(&watch, 1, 0) <= 0 && !is_stopped();
}

// A child that was stopped by a signal never reaches its CPU limit. Without this check it would
// hold up the queue until the wall-time limit.
bool ChildProcess::is_stopped() const {
  siginfo_t change{};
  return ::waitid(P_PID, pid_, &change, WSTOPPED | WNOHANG | WNOWAIT) == 0 && change.si_pid != 0;
}

bool ChildProcess::send(std::string_view bytes, const Deadline& deadline) {
  while (!bytes.empty()) {
    if (!wait_for(POLLOUT, deadline)) return false;
    const ssize_t sent =
        ::send(socket_.get(), bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
    if (may_try_again(sent)) continue;
    if (sent < 0) return false;
    bytes.remove_prefix(sent);
  }
  return true;
}

bool ChildProcess::receive(char* into, std::size_t size, const Deadline& deadline) {
  while (size > 0) {
    if (!wait_for(POLLIN, deadline)) return false;
    const ssize_t got = ::recv(socket_.get(), into, size, MSG_DONTWAIT);
    if (may_try_again(got)) continue;
    if (got <= 0) return false;
    into += got;
    size -= got;
  }
  return true;
}

// The deadline is checked even while bytes flow, so that a slow reply cannot delay the parent for
// ever.
bool ChildProcess::wait_for(short events, const Deadline& deadline) const {
  pollfd watch{socket_.get(), events, 0};
  while (!deadline.stop.stop_requested() && cpu_time() < deadline.cpu_time &&
         std::chrono::steady_clock::now() < deadline.wall_time) {
    if (::poll(&watch, 1, kCheckIntervalMs) > 0) return true;
    if (is_stopped()) break;
  }
  return false;
}

// Zero if the child's clock cannot be read. Only the wall-time limit applies then.
std::chrono::nanoseconds ChildProcess::cpu_time() const {
  clockid_t clock{};
  timespec used{};
  if (clock_getcpuclockid(pid_, &clock) != 0 || clock_gettime(clock, &used) != 0) return {};
  return std::chrono::seconds(used.tv_sec) + std::chrono::nanoseconds(used.tv_nsec);
}

}  // namespace sepia::semantics

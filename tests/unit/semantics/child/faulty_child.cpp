// A stand-in for the parser's process. It reads each page's body as a command, such as "hang", so
// that tests can make it misbehave or report on its sandbox.

#include <csignal>
#include <cstdlib>
#include <string>

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "child/protocol.hpp"
#include "child/sandbox.hpp"

namespace {

using sepia::semantics::Summary;
namespace protocol = sepia::semantics::protocol;

void note(Summary& findings, const std::string& finding) {
  findings.terms.push_back({finding, 1, finding});
}

Summary list_inheritance() {
  Summary findings;
  for (int fd = STDERR_FILENO + 1; fd < 1024; ++fd) {
    if (fcntl(fd, F_GETFD) >= 0) note(findings, "descriptor" + std::to_string(fd));
  }
  if (std::getenv("SEPIA_TEST_SECRET") != nullptr) note(findings, "secret");
  sigset_t blocked;
  sigprocmask(SIG_BLOCK, nullptr, &blocked);
  if (sigismember(&blocked, SIGTERM) == 1) note(findings, "blocked");
  if (std::signal(SIGUSR2, SIG_DFL) == SIG_IGN) note(findings, "ignored");
  return findings;
}

// Names each thing that the process is able to do.
Summary list_abilities(const char* own_file, std::uint64_t memory_limit) {
  const auto can_map = [](std::size_t size, int protection) {
    return mmap(nullptr, size, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED;
  };
  Summary findings;
  if (open(own_file, O_RDONLY) >= 0) note(findings, "open");
  if (socket(AF_INET, SOCK_STREAM, 0) >= 0) note(findings, "socket");
  if (kill(getpid(), 0) == 0) note(findings, "signal");
  if (can_map(4096, PROT_READ | PROT_EXEC)) note(findings, "code");
  if (can_map(2 * memory_limit, PROT_NONE)) note(findings, "memory");
  return findings;
}

}  // namespace

int main() {
  const auto limits = protocol::decode_limits(protocol::receive_from_parent().value_or(""));
  if (!limits) return 1;
  protocol::send_to_parent(protocol::kReady);
  while (const auto request = protocol::receive_from_parent()) {
    const std::string command = protocol::decode_document(*request)->body;
    Summary reply;
    if (command == "hang") pause();
    if (command == "sleep") usleep(300'000);
    if (command == "spin") {
      for (volatile bool forever = true; forever;) {
      }
    }
    if (command == "huge reply") {
      const protocol::Length length = protocol::kMaxReply + 1;
      if (write(STDIN_FILENO, &length, sizeof length) > 0) pause();
    }
    if (command == "bad reply") reply.links.emplace_back("http://a/\r\nInjected: 1");
    if (command == "pid") note(reply, std::to_string(getpid()));
    if (command == "inheritance") reply = list_inheritance();
    if (command == "sandbox") sepia::semantics::enter_sandbox(limits->memory);
    if (command == "abilities") reply = list_abilities("/proc/self/exe", limits->memory);
    protocol::send_to_parent(protocol::encode(reply));
  }
  return 0;
}

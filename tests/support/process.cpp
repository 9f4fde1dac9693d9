// Starts, signals and reaps the tests' child processes, and waits for `sepia serve` to listen.

#include "support/process.hpp"

#include <algorithm>
#include <csignal>
#include <thread>

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>

namespace sepia::test {
namespace {

std::vector<char*> c_strings(const std::vector<std::string>& strings) {
  std::vector<char*> pointers;
  pointers.reserve(strings.size() + 1);
  for (const std::string& text : strings) pointers.push_back(const_cast<char*>(text.c_str()));
  pointers.push_back(nullptr);
  return pointers;
}

std::vector<std::string> serve_command(const std::filesystem::path& cache_dir,
                                       const std::vector<std::string>& flags) {
  std::vector<std::string> command{SEPIA_BINARY, "serve", "--cache-dir", cache_dir};
  for (const char* listener : {"--listen", "--admin-listen"}) {
    if (std::ranges::find(flags, listener) == flags.end())
      command.insert(command.end(), {listener, "127.0.0.1:0"});
  }
  command.insert(command.end(), flags.begin(), flags.end());
  return command;
}

}  // namespace

Process::Process(const std::vector<std::string>& command,
                 const std::vector<std::string>& environment) {
  // `env` applies the variables and searches PATH, neither of which is safe after fork() here.
  std::vector<std::string> words{"/usr/bin/env"};
  words.insert(words.end(), environment.begin(), environment.end());
  words.insert(words.end(), command.begin(), command.end());
  const std::vector<char*> arguments = c_strings(words);
  const UniqueFd in(::open("/dev/null", O_RDONLY | O_CLOEXEC));
  const UniqueFd out(::open((directory_ / "out").c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600));
  const UniqueFd err(::open((directory_ / "err").c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600));
  pid_ = ::fork();
  if (pid_ < 0) throw std::runtime_error("cannot fork");
  if (pid_ > 0) return;
  ::setpgid(0, 0);
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  ::dup2(in.get(), 0);
  ::dup2(out.get(), 1);
  ::dup2(err.get(), 2);
  ::execv(arguments[0], arguments.data());
  ::_exit(127);
}

// The child is reaped only here, so until then its id cannot pass to another process.
Process::~Process() {
  ::kill(-pid_, SIGKILL);
  ::kill(pid_, SIGKILL);
  ::waitpid(pid_, nullptr, 0);
}

void Process::signal(int number) const {
  ::kill(pid_, number);
}

bool Process::running() {
  siginfo_t info{};
  if (::waitid(P_PID, pid_, &info, WEXITED | WNOHANG | WNOWAIT) == 0 && info.si_pid != 0) {
    status_ = info.si_status + (info.si_code == CLD_EXITED ? 0 : 128);
  }
  return !status_;
}

int Process::wait(std::chrono::seconds limit) {
  const auto deadline = std::chrono::steady_clock::now() + limit;
  while (running()) {
    if (std::chrono::steady_clock::now() > deadline) {
      throw std::runtime_error("the process did not end; it printed: " + errors());
    }
    std::this_thread::sleep_for(2ms);
  }
  return *status_;
}

Finished run(const std::vector<std::string>& command, const std::vector<std::string>& environment,
             std::chrono::seconds limit) {
  Process process(command, environment);
  const int status = process.wait(limit);
  return {status, process.output(), process.errors()};
}

SepiaProcess::SepiaProcess(const std::filesystem::path& cache_dir,
                           const std::vector<std::string>& flags,
                           const std::vector<std::string>& environment)
    : Process(serve_command(cache_dir, flags), environment),
      endpoint_(announced("listening on ")) {}

Endpoint SepiaProcess::announced(std::string_view words) {
  std::optional<Endpoint> found;
  eventually([&] {
    const std::string text = errors();
    const std::size_t at = text.find(words);
    const std::size_t end =
        at == std::string::npos ? at : text.find_first_of("/ \n", at + words.size());
    if (end != std::string::npos)
      found = Endpoint::parse(text.substr(0, end).substr(at + words.size()));
    return found || !running();
  });
  if (!found) throw std::runtime_error("sepia did not start: " + errors());
  return *found;
}

Message SepiaProcess::get(std::string_view url, std::string_view fields) const {
  Wire client = Wire::connect(endpoint_);
  client.send(request("GET", url, fields));
  return client.read_message();
}

int SepiaProcess::stop() {
  signal(SIGTERM);
  const int status = wait();
  if (errors().find("closing took too long") != std::string::npos)
    throw std::runtime_error(errors());
  return status;
}

}  // namespace sepia::test

// Assembles the subcommands, runs the chosen one, and turns an exception into exit status 1.

#include "sepia/cli/commands.hpp"

#include <CLI/CLI.hpp>
#include <fcntl.h>
#include <fmt/format.h>

#include "sepia/semantics/analyzer.hpp"

#include "admin_commands.hpp"
#include "ca_command.hpp"
#include "profiles_command.hpp"
#include "serve_command.hpp"
#include "simulate_command.hpp"

namespace sepia::cli {
namespace {

// Opens /dev/null on any closed standard stream. Otherwise a socket could get that descriptor, and
// log lines would be written to it.
void occupy_standard_descriptors() {
  for (int fd = 0; fd <= 2; ++fd) {
    if (::fcntl(fd, F_GETFD) < 0) ::open("/dev/null", O_RDWR);
  }
}

}  // namespace

int run(int argc, char** argv) try {
  if (argc == 2 && argv[1] == semantics::kChildCommand) return semantics::run_child();
  occupy_standard_descriptors();

  CLI::App app("Sepia, a forward HTTP caching proxy", "sepia");
  app.set_version_flag("--version", "sepia " SEPIA_VERSION);
  app.require_subcommand(1);
  add_serve_command(app);
  add_check_config_command(app);
  add_admin_commands(app);
  add_ca_command(app);
  add_profiles_command(app);
  add_simulate_command(app);
  CLI11_PARSE(app, argc, argv);
  return 0;
} catch (const std::exception& error) {
  fmt::print(stderr, "sepia: {}\n", error.what());
  return 1;
}

}  // namespace sepia::cli

// The `sepia` program.

#include "sepia/cli/commands.hpp"

int main(int argc, char** argv) {
  return sepia::cli::run(argc, argv);
}

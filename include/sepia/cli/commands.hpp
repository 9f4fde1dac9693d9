#pragma once

// The entry point of the command line.

namespace sepia::cli {

// Runs the `sepia` program and returns its exit status.
int run(int argc, char** argv);

}  // namespace sepia::cli

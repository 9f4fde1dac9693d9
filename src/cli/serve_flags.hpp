#pragma once

// The flags that choose and override settings, shared by every subcommand that loads them.

#include "sepia/config/load.hpp"

namespace CLI {
class App;
}

namespace sepia::cli {

// Gives `command` the flags of `sepia serve`. `sources` gets the process's environment now and
// the flags as they are parsed, so it must outlive the parse.
void add_serve_flags(CLI::App& command, config::Sources& sources);

}  // namespace sepia::cli

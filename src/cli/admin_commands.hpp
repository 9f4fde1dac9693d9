#pragma once

// The subcommands that talk to a running proxy's admin listener.

namespace CLI {
class App;
}

namespace sepia::cli {

// Adds `sepia stats`, `explain`, `purge` and `health`.
void add_admin_commands(CLI::App& app);

}  // namespace sepia::cli

#pragma once

// The subcommand that replays access logs against eviction policies.

namespace CLI {
class App;
}

namespace sepia::cli {

// Adds `sepia simulate`. Its callback throws Error for wrong arguments or input.
void add_simulate_command(CLI::App& app);

}  // namespace sepia::cli

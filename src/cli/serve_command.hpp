#pragma once

// The subcommands `sepia serve` and `sepia check-config`.

namespace CLI {
class App;
}

namespace sepia::cli {

void add_serve_command(CLI::App& app);
void add_check_config_command(CLI::App& app);

}  // namespace sepia::cli

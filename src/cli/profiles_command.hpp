#pragma once

// The subcommand that lists the built-in download profiles.

namespace CLI {
class App;
}

namespace sepia::cli {

// Adds `sepia profiles`.
void add_profiles_command(CLI::App& app);

}  // namespace sepia::cli

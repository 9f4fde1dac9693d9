#pragma once

// The subcommand that manages the certificate authority for HTTPS caching.

namespace CLI {
class App;
}

namespace sepia::cli {

// Adds `sepia ca create`.
void add_ca_command(CLI::App& app);

}  // namespace sepia::cli

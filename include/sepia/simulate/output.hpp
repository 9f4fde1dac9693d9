#pragma once

// Formats a simulation's results as a table, JSON, an HTML report or recommended settings.

#include <string>

#include "sepia/simulate/simulation.hpp"

namespace sepia::simulate {

// For a terminal.
std::string format_table(const Results& results);

// One line. Its field names are a public interface: add to them, but never change one.
std::string format_json(const Results& results);

// One HTML page that loads nothing and runs no script.
std::string format_report(const Results& results);

// The recommended run, as a configuration file for the proxy.
std::string format_toml(const Results& results);

}  // namespace sepia::simulate

#pragma once

// The interface between the fuzz targets and the two programs that run them.

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace sepia::fuzz {

// A parser and the properties that must hold of it on any input.
struct Target {
  // Throws if a property is broken. The same input always takes the same course.
  void (*check)(std::string_view input) = nullptr;
  std::vector<std::string> seeds;     // Where mutation starts.
  std::vector<std::string> findings;  // Inputs that once broke a property.
  std::vector<std::string> words;     // For mutation to insert.
  std::size_t max_size = 0;           // Of a mutated input.
  int quick_mutations = 2000;         // How many the ordinary tests try.
};

// Each is in targets/NAME.cpp.
Target dates();
Target directives();
Target log_lines();
Target proxy_header();
Target ranges();
Target records();
Target requests();
Target responses();
Target summaries();
Target urls();

}  // namespace sepia::fuzz

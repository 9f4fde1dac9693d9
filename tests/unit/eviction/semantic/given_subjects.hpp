#pragma once

// Helpers for the LSR and LSR/H tests, whose objects are named "<subject>#<number>".

#include <fmt/format.h>

#include "sepia/eviction/subjects.hpp"

#include "unit/eviction/test_cache.hpp"

namespace sepia::eviction {

// Options that give each object named "<subject>#<anything>" that subject.
inline Options with_subjects(std::string_view policy, const Names& subjects) {
  std::string text;
  for (const std::string& subject : subjects) text += fmt::format("{0}#\t{0}\n", subject);
  Options options = options_for(policy);
  options.subjects = std::make_shared<SubjectTable>(SubjectTable::parse(text));
  return options;
}

inline std::vector<int> victim_numbers(TestCache& cache) {
  std::vector<int> numbers;
  for (const std::string& name : cache.victims()) {
    numbers.push_back(std::stoi(name.substr(name.find('#') + 1)));
  }
  return numbers;
}

}  // namespace sepia::eviction

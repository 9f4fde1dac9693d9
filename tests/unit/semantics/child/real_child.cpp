// The real parser as a program of its own, so that the tests need not build all of Sepia.

#include "sepia/semantics/analyzer.hpp"

int main() {
  return sepia::semantics::run_child();
}

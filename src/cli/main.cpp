#include "sepia/cli/commands.hpp"

// Read by jemalloc. It would otherwise add a page to each block of 16 KiB or more, as bodies are.
extern "C" const char* const malloc_conf = "cache_oblivious:false";

int main(int argc, char** argv) {
  return sepia::cli::run(argc, argv);
}

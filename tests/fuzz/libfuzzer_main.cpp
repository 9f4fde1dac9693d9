// Makes the target SEPIA_FUZZ_TARGET a libFuzzer program. Given `--prepare DIRECTORY`, it writes
// the target's seeds, its dictionary and its libFuzzer flags there, and exits.

#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include <fmt/format.h>

#include "fuzz/target.hpp"

namespace {

const sepia::fuzz::Target& chosen_target() {
  static const sepia::fuzz::Target target = sepia::fuzz::SEPIA_FUZZ_TARGET();
  return target;
}

void write_whole(const std::filesystem::path& path, std::string_view bytes) {
  std::ofstream file;
  file.exceptions(std::ios::failbit | std::ios::badbit);
  file.open(path, std::ios::binary);
  file << bytes << std::flush;
}

void prepare(const std::filesystem::path& directory) {
  const sepia::fuzz::Target& target = chosen_target();
  std::filesystem::create_directories(directory / "corpus");
  int number = 0;
  for (const auto* inputs : {&target.seeds, &target.findings}) {
    for (const std::string& input : *inputs) {
      write_whole(directory / "corpus" / fmt::format("seed-{}", ++number), input);
    }
  }
  std::string dictionary;
  for (const std::string& word : target.words) {
    dictionary += '"';
    for (const unsigned char byte : word) dictionary += fmt::format("\\x{:02x}", byte);
    dictionary += "\"\n";
  }
  write_whole(directory / "dictionary", dictionary);
  write_whole(directory / "flags", fmt::format("-max_len={}\n", target.max_size));
}

}  // namespace

extern "C" int LLVMFuzzerInitialize(int* argc, char*** argv) {
  if (*argc == 3 && std::string_view((*argv)[1]) == "--prepare") {
    prepare((*argv)[2]);
    std::exit(0);
  }
  chosen_target();
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  chosen_target().check({reinterpret_cast<const char*>(data), size});
  return 0;
}

// Tests that the release binary is built with all of Debian's hardening flags.

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "sepia/util/text.hpp"

#include "support/peers.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

std::vector<std::string> missing_protections(const std::string& program) {
  const std::string elf = output_of({"env", "LC_ALL=C", "readelf", "--wide", "--program-headers",
                                     "--dynamic", "--dyn-syms", program});
  const auto has = [&](std::string_view line, std::string_view part) {
    return std::ranges::any_of(lines_of(elf, line), [&](const std::string& text) {
      return text.find(part) != std::string::npos;
    });
  };
  std::vector<std::string> missing;
  if (!has("(FLAGS_1)", " PIE")) missing.emplace_back("position independence");
  if (!has("GNU_RELRO", " R ")) missing.emplace_back("read-only relocations");
  if (!has("(FLAGS)", "BIND_NOW")) missing.emplace_back("immediate binding");
  if (!has("GNU_STACK", " RW ")) missing.emplace_back("a stack that cannot be run");
  if (!has(" UND ", "__stack_chk_fail")) missing.emplace_back("the stack protector");
  if (!has(" UND ", "_chk@")) missing.emplace_back("fortified functions");
  return missing;
}

// What hardening=+all adds to the C++ compiler's flags on this release of Debian.
std::vector<std::string> debian_compiler_flags() {
  const auto flags_with = [](const std::string& features) {
    return output_of({"env", "DEB_BUILD_MAINT_OPTIONS=hardening=" + features, "sh", "-c",
                      "echo $(dpkg-buildflags --get CPPFLAGS) $(dpkg-buildflags --get CXXFLAGS)"});
  };
  const std::string with = flags_with("+all");
  const std::string without = flags_with("-all");
  std::vector<std::string> flags;
  for (const std::string_view flag : split(trim(with), ' ')) {
    // The specs files are GCC's way to ask for position independence.
    if (without.find(flag) == without.npos && !flag.starts_with("-specs="))
      flags.emplace_back(flag);
  }
  return flags;
}

TEST(Hardening, TheCheckFindsEachProtectionMissingFromAWeakProgram) {
  const TempDir directory;
  const std::string program = directory / "weak";
  output_of({SEPIA_COMPILER, directory.write("weak.cpp", "int main() {}"), "-o", program, "-no-pie",
             "-fno-stack-protector", "-Wl,-z,norelro,-z,lazy,-z,execstack"});
  EXPECT_THAT(missing_protections(program), testing::SizeIs(6));
}

TEST(Hardening, TheReleaseBinaryHasAllThatDebianAsks) {
#ifndef NDEBUG
  GTEST_SKIP() << "only the release build is hardened";
#endif
  EXPECT_THAT(missing_protections(SEPIA_BINARY), testing::IsEmpty());

  // One protected function would satisfy the check above, so each file's flags count too.
  const std::vector<std::string> flags = debian_compiler_flags();
  ASSERT_THAT(flags, testing::Contains("-fstack-protector-strong"));
  const std::vector<std::string> commands =
      lines_of(read_file(SEPIA_BUILD_DIR "/compile_commands.json"), " -o src/");
  ASSERT_GT(commands.size(), 10U);
  for (const std::string& command : commands) {
    EXPECT_THAT(command, testing::HasSubstr(" -Werror "));
    for (const std::string& flag : flags) {
      // Every warning is an error here.
      const std::string own = flag.starts_with("-Werror=") ? "-W" + flag.substr(8) : flag;
      EXPECT_THAT(command, testing::HasSubstr(fmt::format(" {} ", own)));
    }
  }
}

}  // namespace
}  // namespace sepia::test

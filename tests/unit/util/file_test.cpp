// Tests the reading of text files: encodings, line endings and error messages.

#include "sepia/util/file.hpp"

#include <gmock/gmock.h>

#include "sepia/util/error.hpp"

#include "support/temp_dir.hpp"

namespace sepia {
namespace {

using namespace std::string_view_literals;

TEST(TextFile, IsConvertedToUtf8) {
  const test::TempDir directory;
  for (const std::string_view bytes :
       {"aé€😀"sv, "\xef\xbb\xbf\x61é€😀"sv, "\xff\xfe\x61\0\xe9\0\xac\x20\x3d\xd8\0\xde"sv,
        "\xfe\xff\0\x61\0\xe9\x20\xac\xd8\x3d\xde\0"sv}) {
    EXPECT_EQ(read_text_file(directory.write("file", bytes)), "aé€😀");
  }
}

TEST(TextFile, SaysWhyItCannotBeRead) {
  const test::TempDir directory;
  const auto fails = [](const std::filesystem::path& path, const std::string& cause) {
    EXPECT_THAT([&] { read_text_file(path); },
                testing::ThrowsMessage<Error>("cannot read " + path.string() + ": " + cause));
  };
  fails(directory / "absent", "No such file or directory");
  fails(directory.path(), "Is a directory");
  for (const std::string_view bytes : {"a\0b\0"sv, "\xff\xfe\x61"sv, "\xff\xfe\x3d\xd8"sv}) {
    fails(directory.write("file", bytes), "it is not text; save it as UTF-8");
  }
}

TEST(TextFile, AllLineEndingsAreAcceptedAndCounted) {
  const test::TempDir directory;
  const auto file = directory.write("file", "a\r\n\r\n # note\r b \nstop");
  std::vector<std::string> lines;
  const auto visit = [&](std::string_view line) {
    if (line == "stop") throw Error("stopped");
    lines.emplace_back(line);
  };
  EXPECT_THAT([&] { for_each_line(file, visit); },
              testing::ThrowsMessage<Error>(file.string() + ":5: stopped"));
  EXPECT_THAT(lines, testing::ElementsAre("a", "b"));
}

}  // namespace
}  // namespace sepia

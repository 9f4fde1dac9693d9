// Reads text files in UTF-8 or UTF-16, and splits them into lines.

#include "sepia/util/file.hpp"

#include <algorithm>
#include <array>
#include <cerrno>

#include <fcntl.h>
#include <sys/resource.h>

#include "sepia/util/error.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/unique_fd.hpp"
#include "sepia/util/units.hpp"

namespace sepia {
namespace {

constexpr std::uint64_t kMaxTextFile = kGiB;

std::string read_whole(const std::filesystem::path& path) {
  const auto failure = [&](std::string_view cause) {
    return Error("cannot read {}: {}", printable(path.native()), cause);
  };
  const UniqueFd file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) throw failure(errno_text(errno));
  std::string bytes;
  std::array<char, 64 * kKiB> block;
  for (;;) {
    const ssize_t size = ::read(file.get(), block.data(), block.size());
    if (size == 0) return bytes;
    if (size < 0 && errno == EINTR) continue;
    if (size < 0) throw failure(errno_text(errno));
    bytes.append(block.data(), size);
    if (bytes.size() > kMaxTextFile) throw failure("it is larger than 1 GiB");
  }
}

void append_code_point(std::string& out, char32_t point) {
  constexpr std::array<char32_t, 4> kLeads{0, 0xc0, 0xe0, 0xf0};
  int tail = int{point >= 0x80} + int{point >= 0x800} + int{point >= 0x10000};
  out += static_cast<char>(kLeads[tail] | point >> (6 * tail));
  while (tail-- > 0) out += static_cast<char>(0x80 | (point >> (6 * tail) & 0x3f));
}

// `bytes` must start with a byte order mark. Returns null if it is not valid UTF-16.
std::optional<std::string> utf16_to_utf8(std::string_view bytes) {
  if (bytes.size() % 2 != 0) return std::nullopt;
  const std::size_t high = bytes.front() == '\xff' ? 1 : 0;
  const auto unit = [&](std::size_t at) -> char32_t {
    if (at >= bytes.size()) return 0;
    return static_cast<unsigned char>(bytes[at + high]) << 8 |
           static_cast<unsigned char>(bytes[at + 1 - high]);
  };
  std::string text;
  for (std::size_t at = 2; at < bytes.size(); at += 2) {
    char32_t point = unit(at);
    if (point >= 0xd800 && point < 0xe000) {
      at += 2;
      if (point >= 0xdc00 || (unit(at) & 0xfc00) != 0xdc00) return std::nullopt;
      point = 0x10000 + ((point & 0x3ff) << 10 | (unit(at) & 0x3ff));
    }
    append_code_point(text, point);
  }
  return text;
}

}  // namespace

std::string read_text_file(const std::filesystem::path& path) {
  std::optional<std::string> text = read_whole(path);
  if (text->starts_with("\xff\xfe") || text->starts_with("\xfe\xff")) {
    text = utf16_to_utf8(*text);
  } else if (text->starts_with("\xef\xbb\xbf")) {
    text->erase(0, 3);
  }
  if (!text || text->find('\0') != std::string::npos) {
    throw Error("cannot read {}: it is not text; save it as UTF-8", printable(path.native()));
  }
  return std::move(*text);
}

void for_each_line(const std::filesystem::path& path,
                   const std::function<void(std::string_view)>& visit) {
  const std::string text = read_text_file(path);
  std::string_view rest = text;
  for (std::size_t number = 1; !rest.empty(); ++number) {
    const auto* end = std::ranges::find_if(rest, [](char c) { return c == '\n' || c == '\r'; });
    const std::string_view line = trim({rest.begin(), end});
    rest = {end, rest.end()};
    if (!rest.empty()) rest.remove_prefix(rest.starts_with("\r\n") ? 2 : 1);
    if (line.empty() || line.starts_with('#')) continue;
    try {
      visit(line);
    } catch (const Error& error) {
      throw Error("{}:{}: {}", printable(path.native()), number, error.what());
    }
  }
}

std::uint64_t descriptor_limit() {
  constexpr std::uint64_t kUsual = 1024;
  ::rlimit limit{};
  return ::getrlimit(RLIMIT_NOFILE, &limit) == 0 ? limit.rlim_cur : kUsual;
}

}  // namespace sepia

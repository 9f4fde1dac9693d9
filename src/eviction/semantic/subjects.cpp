// Parses the operator's table of subjects, and finds the longest prefix that matches a URL.

#include "sepia/eviction/subjects.hpp"

#include <algorithm>

#include "sepia/util/error.hpp"
#include "sepia/util/text.hpp"

namespace sepia::eviction {
namespace {

constexpr std::size_t kMaxSubjectDepth = 32;

// Spreadsheets put quotes around some fields.
std::string_view column_text(std::string_view column) {
  column = trim(column);
  const bool quoted = column.size() >= 2 && column.starts_with('"') && column.ends_with('"');
  return quoted ? column.substr(1, column.size() - 2) : column;
}

}  // namespace

SubjectTable SubjectTable::parse(std::string_view text, std::string_view source) {
  if (text.starts_with("\xff\xfe") || text.starts_with("\xfe\xff")) {
    throw Error("{}:1: the file is UTF-16; save it as UTF-8", source);
  }
  if (text.starts_with("\xef\xbb\xbf")) text.remove_prefix(3);

  SubjectTable table;
  for (std::size_t number = 1; !text.empty(); ++number) {
    const std::size_t end = std::min(text.find_first_of("\r\n"), text.size());
    const std::string_view line = trim(text.substr(0, end));
    text.remove_prefix(end);
    if (!text.empty()) text.remove_prefix(text.starts_with("\r\n") ? 2 : 1);
    if (line.empty() || line.starts_with('#')) continue;
    try {
      table.add(line);
    } catch (const Error& error) {
      throw Error("{}:{}: {}, in \"{}\"", source, number, error.what(),
                  printable(line.substr(0, 120)));
    }
  }
  return table;
}

void SubjectTable::add(std::string_view line) {
  const std::size_t tab = line.find('\t');
  if (tab == std::string_view::npos) throw Error("expected a URL, a tab and a subject");
  std::string_view prefix = column_text(line.substr(0, tab));
  if (prefix.ends_with('*')) prefix.remove_suffix(1);
  std::string path(column_text(line.substr(tab)));
  if (path.find('\t') != std::string::npos) throw Error("expected two columns, not more");
  if (path.find("://") != std::string::npos)
    throw Error("expected the URL first, then the subject");
  std::ranges::replace(path, '/', '.');

  std::string subject;
  std::size_t depth = 0;
  for (const std::string_view level : split(path, '.')) {
    if (trim(level).empty()) continue;
    if (++depth > kMaxSubjectDepth)
      throw Error("a subject has {} levels at most", kMaxSubjectDepth);
    if (!subject.empty()) subject += '.';
    subject += trim(level);
    positions_.try_emplace(subject, static_cast<std::uint32_t>(positions_.size()));
  }
  if (subject.empty()) throw Error("the subject is empty");
  subjects_.try_emplace(std::string(prefix), std::move(subject));
}

std::optional<std::string_view> SubjectTable::find(std::string_view url) const {
  while (true) {
    auto entry = subjects_.upper_bound(url);
    if (entry == subjects_.begin()) return std::nullopt;
    --entry;
    if (url.starts_with(entry->first)) return entry->second;
    // Any match sorts before this entry, so it is no longer than what the two have in common.
    url = {url.begin(), std::ranges::mismatch(url, entry->first).in1};
  }
}

std::optional<std::uint32_t> SubjectTable::position(std::string_view subject) const {
  const auto entry = positions_.find(subject);
  if (entry == positions_.end()) return std::nullopt;
  return entry->second;
}

}  // namespace sepia::eviction

// Finds each requested page's file in a local mirror, and analyses it in the sandboxed child
// process.

#include "sepia/simulate/pages.hpp"

#include <algorithm>
#include <fstream>
#include <random>
#include <unordered_map>

#include "sepia/util/hash.hpp"
#include "sepia/util/percent.hpp"
#include "sepia/util/text.hpp"

#include "ids.hpp"
#include "parallel.hpp"

namespace sepia::simulate {
namespace {

namespace fs = std::filesystem;

// A mirror may keep a URL's escapes in its file names, or undo them as wget does.
std::optional<fs::path> find_page_file(const fs::path& directory, std::string_view url) {
  if (const std::size_t scheme = url.find("://"); scheme != std::string_view::npos) {
    url.remove_prefix(scheme + 3);
  }
  for (const std::string& name : {std::string(url), percent_decode(url)}) {
    // The URL is untrusted, and must not lead out of the directory.
    const std::vector<std::string_view> segments = split(name, '/');
    if (std::ranges::count(segments, "..") > 0 || name.find('\0') != std::string::npos) continue;
    fs::path file = directory.native() + '/' + name;
    std::error_code ignored;
    if (fs::is_directory(file, ignored)) file /= "index.html";
    if (fs::is_regular_file(file, ignored)) return file;
  }
  return std::nullopt;
}

std::string read_file_start(const fs::path& file, std::uint64_t limit) {
  std::error_code ignored;
  std::string bytes(std::min<std::uint64_t>(fs::file_size(file, ignored), limit), '\0');
  std::ifstream in(file, std::ios::binary);
  in.read(bytes.data(), static_cast<std::streamsize>(bytes.size()));
  bytes.resize(in.gcount());
  return bytes;
}

// A file has no Content-Type, so HTML is recognised by its name or its first bytes.
bool is_page_file(const fs::path& file) {
  const std::string extension = to_lower(file.extension().native());
  if (extension.ends_with("html") || extension == ".htm") return true;
  const std::string start = to_lower(read_file_start(file, kKiB));
  const std::size_t first = start.find_first_not_of(" \t\r\n\xEF\xBB\xBF");
  if (first == std::string::npos || start[first] != '<') return false;
  return std::ranges::any_of(std::array{"<!doctype html", "<html", "<head", "<body", "<p>"},
                             [&](const char* tag) { return start.find(tag) != std::string::npos; });
}

// Converts a summary to an eviction::Page. A URL that is in the trace gets the id that the replay
// uses, and any other URL gets a hash.
class PageMaker {
 public:
  explicit PageMaker(const Trace& trace) {
    for (std::size_t i = 0; i < trace.urls.size(); ++i) requested_.emplace(trace.urls[i], i);
  }

  std::unique_ptr<const eviction::Page> make(semantics::Summary summary) const {
    auto page = std::make_unique<eviction::Page>();
    for (auto& term : summary.terms) page->terms.push_back({std::move(term.stem), term.count});
    for (const std::string& url : summary.embedded) page->embedded.push_back(id_for(url));
    for (const std::string& url : summary.links) page->links.push_back(id_for(url));
    return page;
  }

 private:
  ObjectId id_for(std::string_view url) const {
    const auto found = requested_.find(url);
    return found == requested_.end() ? resource_of(hash64(url)) : id_of_url(found->second);
  }

  std::unordered_map<std::string_view, std::size_t> requested_;
};

}  // namespace

void Pages::shuffle(std::uint64_t seed) {
  std::vector<std::size_t> places;
  std::mt19937_64 random(seed);
  for (std::size_t url = 0; url < by_url.size(); ++url) {
    if (!by_url[url]) continue;
    places.push_back(url);
    std::swap(by_url[url], by_url[places[random() % places.size()]]);
  }
}

Pages read_pages(const Trace& trace, const fs::path& directory, const semantics::Options& options,
                 unsigned jobs, const Progress& progress) {
  std::vector<std::unique_ptr<semantics::Analyzer>> analyzers(jobs);
  for (auto& analyzer : analyzers) analyzer = semantics::Analyzer::create(options);
  const PageMaker maker(trace);

  Pages pages;
  pages.by_url.resize(trace.urls.size());
  parallel_for(trace.urls.size(), jobs, [&](std::size_t number, unsigned worker) {
    progress("Analysing pages", ratio(number, trace.urls.size()));
    const std::string& url = trace.urls[number];
    const std::optional<fs::path> file = find_page_file(directory, url);
    if (!file || !is_page_file(*file)) return;
    std::optional<semantics::Summary> summary = analyzers[worker]->analyse(
        {url, "text/html", "", read_file_start(*file, options.max_page_size)});
    if (summary) pages.by_url[number] = maker.make(std::move(*summary));
  });
  for (const auto& analyzer : analyzers) {
    pages.analysed += analyzer->stats().analysed;
    pages.failed += analyzer->stats().failed;
  }
  return pages;
}

}  // namespace sepia::simulate

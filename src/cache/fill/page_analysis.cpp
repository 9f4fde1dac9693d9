// Reads the start of a stored page, from memory or from disk, and submits it for analysis.

#include "fill/page_analysis.hpp"

namespace sepia::cache {
namespace {

// Blocks only for a body that is not in memory.
std::string read_start(const store::Object& object, std::uint64_t limit) {
  const std::uint64_t size = std::min({object.size, limit, std::uint64_t{store::kMaxSmallBody}});
  std::string start;
  while (start.size() < size) {
    const Bytes run = read_blocking(*object.body, start.size());
    if (run.empty()) break;
    start += run.view().substr(0, size - start.size());
  }
  return start;
}

}  // namespace

std::shared_ptr<Analysis> analyse_page(Core& core, const store::ObjectPtr& object,
                                       const Fill& fill) {
  if (!core.analyzer || object->size == 0) return nullptr;
  const auto fields = http::Fields::from_text(fill.meta.field_lines());
  semantics::Document page{.url = fill.url.empty() ? fill.key : fill.url,
                           .content_type = std::string(fill.meta.content_type),
                           .content_encoding = fields.joined("Content-Encoding").value_or("")};
  auto analysis = core.eviction_manager.expect_summary();
  const auto report = [&core, object, analysis,
                       notify = fill.on_summary](const std::optional<semantics::Summary>& summary) {
    if (summary && notify) notify(*summary);
    core.eviction_manager.summarised(object, analysis, summary);
  };
  auto submit = [&core, object, page = std::move(page), report]() mutable {
    page.body = read_start(*object, core.options.analysis.max_page_size);
    if (!core.analyzer->submit(std::move(page), report)) report(std::nullopt);
  };
  if (object->size <= store::kMaxSmallBody) {
    submit();
  } else if (!core.fill_resources.readers.submit(std::move(submit))) {
    report(std::nullopt);
  }
  return analysis;
}

}  // namespace sepia::cache

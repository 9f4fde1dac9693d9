// Builds a PageRecord from a page's summary, and encodes and decodes its stored form.

#include "eviction/page_record.hpp"

#include "sepia/http/url.hpp"
#include "sepia/util/codec.hpp"

namespace sepia::cache {
namespace {

constexpr std::uint8_t kPageVersion = 1;
constexpr std::size_t kTopWords = 5;

std::vector<ObjectId> resources_of(const std::vector<std::string>& urls, const IdHasher& ids) {
  std::vector<ObjectId> resources;
  for (const std::string& text : urls) {
    if (const auto url = http::Url::parse(text)) resources.push_back(ids.resource(url->text()));
  }
  return resources;
}

}  // namespace

PageRecord PageRecord::from(const semantics::Summary& summary, const IdHasher& ids) {
  PageRecord record;
  for (const auto& term : summary.terms) {
    record.page.terms.push_back({term.stem, term.count});
    if (record.top_words.size() < kTopWords) record.top_words.push_back(term.word);
  }
  record.page.embedded = resources_of(summary.embedded, ids);
  record.page.links = resources_of(summary.links, ids);
  return record;
}

std::string PageRecord::encode() const {
  std::string bytes;
  Encoder out(bytes);
  out.fixed(kPageVersion);
  out.varint(page.terms.size());
  for (const auto& term : page.terms) {
    out.string(term.stem);
    out.varint(term.count);
  }
  for (const auto* resources : {&page.embedded, &page.links}) {
    out.varint(resources->size());
    for (const ObjectId resource : *resources) out.varint(resource >> kVariantBits);
  }
  out.varint(top_words.size());
  for (const std::string& word : top_words) out.string(word);
  return bytes;
}

std::optional<PageRecord> PageRecord::decode(std::string_view annotation) {
  Decoder in(annotation);
  if (in.fixed<std::uint8_t>() != kPageVersion) return std::nullopt;
  PageRecord record{.stored_size = annotation.size()};
  record.page.terms.resize(in.count());
  for (auto& term : record.page.terms) {
    term.stem = in.string();
    term.count = static_cast<std::uint32_t>(in.varint());
  }
  for (auto* resources : {&record.page.embedded, &record.page.links}) {
    resources->resize(in.count());
    for (ObjectId& resource : *resources) resource = in.varint() << kVariantBits;
  }
  record.top_words.resize(in.count());
  for (std::string& word : record.top_words) word = in.string();
  if (!in.done()) return std::nullopt;
  return record;
}

}  // namespace sepia::cache

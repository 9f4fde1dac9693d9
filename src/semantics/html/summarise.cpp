// Runs the steps of page analysis in order: decompress, decode, parse, extract terms, resolve URLs.

#include "html/summarise.hpp"

#include <unordered_set>

#include "sepia/semantics/analyzer.hpp"
#include "sepia/util/text.hpp"

#include "decompress.hpp"
#include "html/charset.hpp"
#include "html/markup.hpp"
#include "html/terms.hpp"
#include "html/url.hpp"

namespace sepia::semantics {
namespace {

// Turns a page's references into a summary's URLs.
class ReferenceResolver {
 public:
  ReferenceResolver(std::string_view page_url, const std::optional<std::string>& base,
                    const Charset& charset)
      : charset_(charset), base_(resolve_url(page_url, nullptr)) {
    if (base_) page_ = base_->to_string();
    if (!base) return;
    if (std::optional<Url> declared = resolve(*base)) base_ = std::move(declared);
  }

  std::vector<std::string> resolve_all(const std::vector<std::string>& references,
                                       std::size_t limit) const {
    std::vector<std::string> urls;
    std::unordered_set<std::string> seen{page_};
    for (const std::string& reference : references) {
      if (urls.size() == limit) break;
      const std::optional<Url> url = trim(reference).empty() ? std::nullopt : resolve(reference);
      if (!url) continue;
      std::string text = url->to_string();
      if (text.size() <= kMaxUrlLength && seen.insert(text).second) urls.push_back(std::move(text));
    }
    return urls;
  }

 private:
  std::optional<Url> resolve(std::string_view reference) const {
    if (reference.size() > 2 * kMaxUrlLength) return std::nullopt;
    return resolve_url(reference, base_ ? &*base_ : nullptr, charset_);
  }

  const Charset& charset_;
  std::optional<Url> base_;
  std::string page_;
};

}  // namespace

std::optional<Summary> summarise(Document document, std::size_t max_page_size) {
  const std::optional<std::string> body =
      decompress(std::move(document.body), document.content_encoding, max_page_size);
  if (!body) return std::nullopt;
  const Charset charset = Charset::detect(*body, document.content_type);
  const Markup markup = parse_markup(charset.to_utf8(*body));
  const ReferenceResolver resolver(document.url, markup.base, charset);
  const bool is_restricted = may_block_own_objects(markup.security_policy, document.url);
  return Summary{.terms = extract_terms(markup.text, markup.language),
                 .embedded = resolver.resolve_all(markup.embedded, kMaxEmbedded),
                 .links = resolver.resolve_all(markup.links, kMaxLinks),
                 .eager = resolver.resolve_all(markup.eager, is_restricted ? 0 : kMaxEmbedded)};
}

bool is_html(std::string_view content_type) {
  const std::string_view type = trim(content_type.substr(0, content_type.find(';')));
  return iequals(type, "text/html") || iequals(type, "application/xhtml+xml");
}

}  // namespace sepia::semantics

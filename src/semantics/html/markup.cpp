// Parses a page with Gumbo, and collects its visible text and the URLs that it refers to.

#include "html/markup.hpp"

#include <algorithm>
#include <array>
#include <memory_resource>

#include <gumbo.h>

#include "sepia/util/text.hpp"

#include "html/eager.hpp"
#include "html/element.hpp"

namespace sepia::semantics {
namespace {

// A word may run across the edges of these elements.
constexpr std::array kInlineTags{GUMBO_TAG_ABBR,  GUMBO_TAG_B,      GUMBO_TAG_BIG,  GUMBO_TAG_EM,
                                 GUMBO_TAG_FONT,  GUMBO_TAG_I,      GUMBO_TAG_MARK, GUMBO_TAG_S,
                                 GUMBO_TAG_SMALL, GUMBO_TAG_STRONG, GUMBO_TAG_U,    GUMBO_TAG_WBR};
// The text in these is not shown.
constexpr std::array kInvisibleTags{GUMBO_TAG_SCRIPT, GUMBO_TAG_STYLE,   GUMBO_TAG_NOSCRIPT,
                                    GUMBO_TAG_IFRAME, GUMBO_TAG_NOEMBED, GUMBO_TAG_NOFRAMES};
constexpr std::array<std::string_view, 7> kFetchedRelations{
    "stylesheet", "icon", "apple-touch-icon", "mask-icon", "preload", "modulepreload", "manifest"};
constexpr std::array<std::string_view, 3> kLinkedRelations{"next", "prev", "prefetch"};

// "a.png 1x, b,c.png 2x": a URL ends at a space, and may hold commas.
void read_srcset(std::string_view srcset, std::vector<std::string>& out) {
  while (true) {
    skip_any(srcset, " \t\n\f\r,");
    const std::string_view url = take_until(srcset, kHtmlSpace);
    if (url.empty()) return;
    out.emplace_back(url.substr(0, url.find_last_not_of(',') + 1));
    if (!url.ends_with(',')) take_until(srcset, ",");
  }
}

// The targets of url(...) and @import "...", outside comments.
void read_css(std::string_view css, std::vector<std::string>& out) {
  while (!css.empty()) {
    if (css.starts_with("/*")) {
      css.remove_prefix(std::min(css.find("*/", 2), css.size()));
      continue;
    }
    const bool is_url = istarts_with(css, "url(");
    if (!is_url && !istarts_with(css, "@import")) {
      css.remove_prefix(1);
      continue;
    }
    css.remove_prefix(is_url ? 4 : 7);
    skip_any(css, kHtmlSpace);
    if (css.starts_with('"') || css.starts_with('\'')) {
      const std::string_view quote = css.substr(0, 1);
      css.remove_prefix(1);
      out.emplace_back(take_until(css, quote));
    } else if (is_url) {
      out.emplace_back(take_until(css, ")"));
    }
  }
}

void read_references(const GumboElement& element, Markup& markup) {
  const auto add = [&](std::vector<std::string>& list, const char* name) {
    if (const std::string_view url = attribute(element, name); !url.empty()) list.emplace_back(url);
  };
  switch (element.tag) {
    case GUMBO_TAG_A:
    case GUMBO_TAG_AREA:
      add(markup.links, "href");
      break;
    case GUMBO_TAG_BASE:
      if (!markup.base && has_attribute(element, "href")) {
        markup.base = attribute(element, "href");
        markup.eager.clear();  // A browser has resolved the earlier references without this base.
      }
      break;
    case GUMBO_TAG_META:
      if (iequals(attribute(element, "http-equiv"), "Content-Security-Policy")) {
        markup.security_policy.append(attribute(element, "content")).append(",");
      }
      break;
    case GUMBO_TAG_LINK:
      if (has_token(attribute(element, "rel"), kFetchedRelations)) {
        add(markup.embedded, "href");
        read_srcset(attribute(element, "imagesrcset"), markup.embedded);
      } else if (has_token(attribute(element, "rel"), kLinkedRelations)) {
        add(markup.links, "href");
      }
      break;
    case GUMBO_TAG_IMG:
    case GUMBO_TAG_SOURCE:
      add(markup.embedded, "src");
      add(markup.embedded, "data-src");  // Where lazy-loading scripts look.
      read_srcset(attribute(element, "srcset"), markup.embedded);
      break;
    case GUMBO_TAG_VIDEO:
      add(markup.embedded, "poster");
      [[fallthrough]];
    case GUMBO_TAG_AUDIO:
    case GUMBO_TAG_EMBED:
    case GUMBO_TAG_FRAME:
    case GUMBO_TAG_IFRAME:
    case GUMBO_TAG_SCRIPT:
    case GUMBO_TAG_TRACK:
      add(markup.embedded, "src");
      break;
    case GUMBO_TAG_INPUT:
      if (iequals(attribute(element, "type"), "image")) add(markup.embedded, "src");
      break;
    case GUMBO_TAG_OBJECT:
      add(markup.embedded, "data");
      break;
    case GUMBO_TAG_IMAGE:  // In SVG.
      add(markup.embedded, "href");
      break;
    case GUMBO_TAG_BODY:
    case GUMBO_TAG_TABLE:
    case GUMBO_TAG_TD:
      add(markup.embedded, "background");
      break;
    default:
      break;
  }
  read_css(attribute(element, "style"), markup.embedded);
}

// Gumbo parses as a browser without scripts does, and may move the content of a noscript element
// out of it. So that content is recognised by its place in the source text.
class NoscriptRange {
 public:
  explicit NoscriptRange(std::string_view html) : html_(html) {}

  // Call for each element in turn. Returns whether it lies in a noscript element.
  bool contains(const GumboElement& element) {
    const std::size_t offset = element.start_pos.offset;
    if (offset > begin_ && offset < end_) return true;
    if (element.tag != GUMBO_TAG_NOSCRIPT) return false;
    begin_ = offset;
    end_ = html_.find("</", offset);
    while (end_ != std::string_view::npos && !istarts_with(html_.substr(end_), "</noscript")) {
      end_ = html_.find("</", end_ + 1);
    }
    return true;
  }

 private:
  std::string_view html_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
};

// Walks the tree without recursion, because a tree can be deeper than the call stack allows.
void read_tree(const GumboNode* root, std::string_view html, Markup& markup) {
  struct Step {
    const GumboNode* node =
        nullptr;  // Null marks the end of a block element, which also ends a word.
    bool visible = true;
  };
  std::vector<Step> steps{{root}};
  NoscriptRange noscript(html);
  while (!steps.empty()) {
    const auto [node, visible] = steps.back();
    steps.pop_back();
    if (node == nullptr || node->type == GUMBO_NODE_WHITESPACE) {
      markup.text += ' ';
    } else if (node->type == GUMBO_NODE_TEXT || node->type == GUMBO_NODE_CDATA) {
      if (visible) markup.text += node->v.text.text;
      if (node->parent->v.element.tag == GUMBO_TAG_STYLE) {
        read_css(node->v.text.text, markup.embedded);
      }
    } else if (node->type == GUMBO_NODE_ELEMENT) {
      const GumboElement& element = node->v.element;
      read_references(element, markup);
      if (!noscript.contains(element) && visible) {
        if (const auto url = eager_reference(*node); !url.empty()) markup.eager.emplace_back(url);
      }
      if (!is_among(kInlineTags, element.tag)) {
        markup.text += ' ';
        steps.emplace_back();
      }
      const bool children_visible = visible && !is_among(kInvisibleTags, element.tag);
      for (unsigned i = element.children.length; i-- > 0;) {
        steps.push_back(
            {static_cast<const GumboNode*>(element.children.data[i]), children_visible});
      }
    }
  }
}

}  // namespace

Markup parse_markup(std::string_view html) {
  // The arena frees the tree at once, where Gumbo would recurse. Gumbo does not check for null, so
  // running out of memory has to end the process.
  std::pmr::monotonic_buffer_resource arena;
  GumboOptions options = kGumboDefaultOptions;
  options.userdata = &arena;
  options.allocator = [](void* from, std::size_t size) noexcept {
    return static_cast<std::pmr::memory_resource*>(from)->allocate(size);
  };
  options.deallocator = [](void* /*from*/, void* /*block*/) {};
  options.max_errors = 0;  // Each recorded error would copy the stack of open elements.
  const GumboNode* root = gumbo_parse_with_options(&options, html.data(), html.size())->root;

  Markup markup;
  markup.language = attribute(root->v.element, "lang");
  if (markup.language.empty()) markup.language = attribute(root->v.element, "xml:lang");
  read_tree(root, html, markup);
  return markup;
}

}  // namespace sepia::semantics

// The rules of the HTML standard and of Content Security Policy under which browsers skip a
// script, style sheet, preload or image. In doubt, a reference counts as skipped.

#include "html/eager.hpp"

#include <array>

#include "sepia/semantics/analyzer.hpp"

#include "html/element.hpp"

namespace sepia::semantics {
namespace {

template <std::size_t kSize>
using Words = std::array<std::string_view, kSize>;

constexpr Words<5> kScriptTypes{"text/javascript", "application/javascript",
                                "application/x-javascript", "text/ecmascript",
                                "application/ecmascript"};
constexpr Words<6> kImageTypes{"image/png",  "image/jpeg", "image/gif",
                               "image/webp", "image/avif", "image/svg+xml"};
constexpr Words<4> kFontTypes{"font/woff", "font/woff2", "font/ttf", "font/otf"};

// Scripts of any other type are data blocks, such as templates, and their `src` is ignored.
bool is_script_fetched(const GumboElement& script) {
  const std::string type = to_lower(attribute(script, "type"));
  if (type == "module") return true;
  if (has_attribute(script, "nomodule")) return false;
  if (has_attribute(script, "type")) return type.empty() || is_among(kScriptTypes, trim(type));
  const std::string_view language = attribute(script, "language");
  return language.empty() || iequals(language, "javascript");
}

// A preload needs a known destination in `as`, and a type that the browser supports.
bool is_preload_fetched(const GumboElement& link) {
  const std::string as = to_lower(attribute(link, "as"));
  const std::string type = to_lower(attribute(link, "type"));
  if (as == "script") return type.empty() || is_among(kScriptTypes, type);
  if (as == "style") return type.empty() || type == "text/css";
  if (as == "font") return type.empty() || is_among(kFontTypes, type);
  return as == "image" && !has_attribute(link, "imagesrcset") &&
         (type.empty() || is_among(kImageTypes, type));
}

bool is_link_fetched(const GumboElement& link) {
  const auto is = [&](std::string_view relation) {
    return has_token(attribute(link, "rel"), Words<1>{relation});
  };
  if (is("alternate") || has_attribute(link, "disabled")) return false;
  // A style sheet is fetched even if its `media` does not match, but a preload is not.
  if (is("stylesheet")) {
    const std::string_view type = attribute(link, "type");
    return type.empty() || iequals(trim(type.substr(0, type.find(';'))), "text/css");
  }
  const std::string media = to_lower(trim(attribute(link, "media")));
  if (!media.empty() && media != "all" && media != "screen") return false;
  if (is("modulepreload")) {
    return !has_attribute(link, "as") || iequals(attribute(link, "as"), "script");
  }
  return is("preload") && is_preload_fetched(link);
}

// In a picture element the browser may pick another source. Debian 12's Gumbo has no tag for that
// element, so it is recognised by its text.
bool is_image_fetched(const GumboNode& image) {
  const GumboStringPiece parent = image.parent->v.element.original_tag;
  return !has_attribute(image.v.element, "srcset") &&
         !iequals(attribute(image.v.element, "loading"), "lazy") &&
         !istarts_with(std::string_view(parent.data, parent.length), "<picture");
}

// Chromium loads no embedded object whose URL holds a login, or looks like an unclosed attribute.
bool is_blocked_reference(std::string_view reference) {
  const bool has_markup = reference.find('<') != std::string_view::npos &&
                          reference.find_first_of("\t\n\r") != std::string_view::npos;
  const std::size_t slashes = reference.find("//");
  std::string_view rest = slashes == std::string_view::npos ? "" : reference.substr(slashes + 2);
  return has_markup || take_until(rest, "/?#").find('@') != std::string_view::npos;
}

std::string_view reference_if_fetched(const GumboNode& node) {
  const GumboElement& element = node.v.element;
  if (element.tag_namespace != GUMBO_NAMESPACE_HTML) return "";
  switch (element.tag) {
    case GUMBO_TAG_IMG:
      return is_image_fetched(node) ? attribute(element, "src") : "";
    case GUMBO_TAG_SCRIPT:
      return is_script_fetched(element) ? attribute(element, "src") : "";
    case GUMBO_TAG_LINK:
      return is_link_fetched(element) ? attribute(element, "href") : "";
    case GUMBO_TAG_VIDEO:
      return attribute(element, "poster");
    default:
      return "";
  }
}

bool directive_may_block(std::string_view directive, bool is_https) {
  constexpr Words<7> kSourceLists{"default-src",     "img-src",   "font-src",      "script-src",
                                  "script-src-elem", "style-src", "style-src-elem"};
  skip_any(directive, kHtmlSpace);
  const std::string name = to_lower(take_until(directive, kHtmlSpace));
  if (name == "upgrade-insecure-requests") return !is_https;
  if (!is_among(kSourceLists, name)) return name == "sandbox";
  return !has_token(directive, Words<2>{"'self'", "*"}) ||
         has_token(directive, Words<1>{"'strict-dynamic'"});
}

}  // namespace

std::string_view eager_reference(const GumboNode& node) {
  const std::string_view reference = reference_if_fetched(node);
  return is_blocked_reference(reference) ? "" : reference;
}

bool may_block_own_objects(std::string_view security_policy, std::string_view page_url) {
  for (std::string_view rest = security_policy; !rest.empty(); skip_any(rest, ";,")) {
    if (directive_may_block(take_until(rest, ";,"), page_url.starts_with("https:"))) return true;
  }
  return false;
}

}  // namespace sepia::semantics

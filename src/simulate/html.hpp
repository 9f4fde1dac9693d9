#pragma once

// Builds the report's HTML, escaping all text by default.

#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/format.h>

#include "sepia/util/text.hpp"

namespace sepia::simulate {

// A piece of markup. A plain string is escaped when it is converted to Html, so text from a log
// cannot inject tags.
class Html {
 public:
  Html() = default;
  Html(const std::string& text) : markup_(escape_html(text)) {}
  Html(std::string_view text) : markup_(escape_html(text)) {}
  Html(const char* text) : markup_(escape_html(text)) {}

  // For markup that this program wrote.
  static Html trusted(std::string markup) {
    Html html;
    html.markup_ = std::move(markup);
    return html;
  }

  // Puts each argument in the place of a {} in the literal `pattern`.
  template <std::size_t kLength, typename... Args>
  static Html fill(const char (&pattern)[kLength], const Args&... args) {
    return trusted(fmt::format(fmt::runtime(pattern), Html(args).markup_...));
  }

  Html& operator+=(const Html& more) {
    markup_ += more.markup_;
    return *this;
  }
  const std::string& markup() const { return markup_; }

 private:
  std::string markup_;
};

using HtmlRow = std::vector<Html>;

// The first cell of each row is its heading. A wide table scrolls sideways by itself.
inline Html html_table(const HtmlRow& headings, const std::vector<HtmlRow>& rows) {
  Html head;
  for (const Html& heading : headings) head += Html::fill(R"(<th scope="col">{}</th>)", heading);
  Html body;
  for (const HtmlRow& row : rows) {
    Html cells = Html::fill(R"(<th scope="row">{}</th>)", row.front());
    for (std::size_t i = 1; i < row.size(); ++i) cells += Html::fill("<td>{}</td>", row[i]);
    body += Html::fill("<tr>{}</tr>\n", cells);
  }
  if (!headings.empty()) head = Html::fill("<thead><tr>{}</tr></thead>", head);
  return Html::fill(R"(<div class="scroll"><table>{}<tbody>{}</tbody></table></div>)", head, body);
}

inline Html html_panel(std::string_view title, const Html& content, const Html& caption = {}) {
  return Html::fill(R"(<div class="panel"><h3>{}</h3>{}<p class="note">{}</p></div>)", title,
                    content, caption);
}

// Side by side where the screen is wide enough.
inline Html html_pair(const Html& left, const Html& right) {
  return Html::fill(R"(<div class="pair">{}{}</div>)", left, right);
}

}  // namespace sepia::simulate

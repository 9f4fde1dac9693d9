// Fuzzes page analysis around the HTML parser: the messages between the proxy and its child,
// decompression, transcoding, links and terms. Gumbo itself is left out, because it can be made to
// abort. That is why it runs in a child process.

#include <algorithm>

#include "sepia/http/url.hpp"
#include "sepia/util/text.hpp"

#include "fuzz/support/compress.hpp"
#include "fuzz/support/input.hpp"
#include "fuzz/target.hpp"
#include "semantics/child/protocol.hpp"
#include "semantics/decompress.hpp"
#include "semantics/html/charset.hpp"
#include "semantics/html/terms.hpp"
#include "semantics/html/url.hpp"

namespace sepia::fuzz {
namespace {

namespace protocol = semantics::protocol;
using semantics::Summary;

constexpr std::size_t kPageLimit = 2048;

void check_summary_promises(const Summary& summary) {
  require(summary.terms.size() <= semantics::kMaxTerms &&
              std::ranges::is_sorted(summary.terms, std::greater{}, &Summary::Term::count),
          "terms are few, and in order");
  for (const Summary::Term& term : summary.terms) {
    require(term.count > 0 && term.word.size() <= semantics::kMaxTermLength &&
                semantics::is_utf8(term.word),
            "a term is a short word");
  }
  for (std::vector<std::string> urls : {summary.embedded, summary.links, summary.eager}) {
    std::ranges::sort(urls);
    require(std::ranges::adjacent_find(urls) == urls.end(), "a URL is listed once");
    for (const std::string& url : urls) {
      require(url.starts_with("http") && is_printable(url) && url.find(' ') == std::string::npos,
              "a listed URL is one printable word");
    }
  }
}

void check_wire_message(std::string_view message) {
  if (const auto summary = protocol::decode_summary(message)) {
    check_summary_promises(*summary);
    require(protocol::decode_summary(protocol::encode(*summary)) == summary,
            "a summary reads back");
    require(!protocol::decode_summary(message.substr(0, message.size() - 1)),
            "a cut one is refused");
  }
  if (const auto document = protocol::decode_document(message)) {
    const auto again = protocol::decode_document(protocol::encode(*document));
    require(again && again->url == document->url && again->body == document->body &&
                again->content_type == document->content_type &&
                again->content_encoding == document->content_encoding,
            "a document reads back");
  }
  if (const auto limits = protocol::decode_limits(message)) {
    const auto again = protocol::decode_limits(protocol::encode(*limits));
    require(
        again && again->max_page_size == limits->max_page_size && again->memory == limits->memory,
        "limits read back");
  }
}

// A Content-Encoding and a body.
void check_content_coding(Parts parts) {
  const std::string_view coding = parts.text();
  const std::string body(parts.rest());
  const auto text = semantics::decompress(body, coding, kPageLimit);
  require(!text || text->size() <= kPageLimit, "a page stops at the limit");

  if (body.empty() ||
      (coding != "gzip" && coding != "deflate" && coding != "br" && coding != "zstd")) {
    return;
  }
  const std::string packed = compress(body, coding);
  require(semantics::decompress(packed, coding, 100) == body.substr(0, 100),
          "a page decompresses as far as the limit");
  const auto start = semantics::decompress(packed.substr(0, packed.size() / 2), coding, kPageLimit);
  require(!start || body.starts_with(*start), "a cut page gives its beginning");
}

// The proxy must accept any summary that a working child makes. Otherwise one odd word would lose a
// page its whole summary.
void require_accepted(const Summary& summary) {
  require(protocol::decode_summary(protocol::encode(summary)) == summary,
          "the proxy accepts the summary");
}

// A Content-Type, a language and a body, which is taken as plain text.
void check_page_text(Parts parts) {
  const std::string_view content_type = parts.text();
  const std::string_view language = parts.text();
  const auto charset = semantics::Charset::detect(parts.rest(), content_type);
  const std::string text = charset.to_utf8(parts.rest());
  require(
      text == parts.rest() || parts.rest().starts_with("\xEF\xBB\xBF") || semantics::is_utf8(text),
      "what is transcoded is UTF-8");
  require_accepted({.terms = semantics::extract_terms(text, language)});
}

// A Content-Type, the page's URL and a reference in it.
void check_page_link(Parts parts) {
  const auto charset = semantics::Charset::detect("", parts.text());
  const auto base = semantics::resolve_url(parts.text(), nullptr);
  const auto url = semantics::resolve_url(parts.rest(), base ? &*base : nullptr, charset);
  if (!url) return;
  const std::string text = url->to_string();
  if (text.size() <= semantics::kMaxUrlLength) require_accepted({.links = {text}});

  const auto again = semantics::resolve_url(text, nullptr);
  require(again && again->to_string() == text, "a link's normal form is stable");
  if (const auto requested = http::Url::parse(text)) {
    require(requested->text() == text, "a link has the cache key of the request for it");
  }
}

// The first part names what the rest is.
void check_summaries(std::string_view input) {
  Parts parts(input);
  const std::string_view kind = parts.text();
  if (kind == "coding") return check_content_coding(parts);
  if (kind == "text") return check_page_text(parts);
  if (kind == "link") return check_page_link(parts);
  check_wire_message(input);
}

std::vector<std::string> summary_seeds() {
  const std::string page = "<p>The caches were caching what a cache caches</p>";
  std::vector<std::string> seeds{
      protocol::encode(Summary{.terms = {{"cach", 4, "caches"}, {"proxi", 1, "proxy"}},
                               .embedded = {"http://a.test/a.css", "https://b.test/b.png"},
                               .links = {"http://a.test/?q"},
                               .eager = {"http://a.test/a.css"}}),
      protocol::encode(semantics::Document{"http://a.test/", "text/html", "gzip", page}),
      protocol::encode(protocol::ChildLimits{1 << 20, 1 << 28}),
      "coding~~br, identity, x-gzip~~" + compress(compress(page, "br"), "gzip"),
      "coding~~gzip~~" + compress(std::string(2 * kPageLimit, 'a'), "gzip"),
      "text~~text/html~~en-GB~~" + page,
      "text~~text/html; charset=\"ISO-8859-1\"~~~~as a\347\365es e a a\347\343o",
      "text~~~~ja~~<!-- <meta charset=x> --><meta charset='Shift_JIS'>\x93\xFA\x96\x7B\x8C\xEA",
      "text~~~~ru~~<?xml encoding=\"utf-8\"?>кэши кэша don’t ﬁle mp3",
      "text~~~~el~~οι μνήμες αποθηκεύοντας σελίδες",
      "text~~~~tr~~önbelleklerimizdeki İstanbul'un kitabı",
      "text~~~~ar~~والصفحات المخزنة فاستخدموها",
      "text~~~~ta~~பக்கங்களை சேமிக்கிறது पृष्ठों หน้าเว็บ",
      std::string("text~~~~~~\xFF\xFEh\0i\0", 16),
      "link~~~~http://a.test/a/b?q~~ ..\\c/%2e/d e?é#f",
      "link~~charset=euc-kr~~https://a.test/~~//user@Bücher.test:443/?한☃",
      "link~~~~http://[2001:DB8::1]:80~~https:0x7f.1:8080"};
  for (const std::string_view coding : {"gzip", "deflate", "br", "zstd"}) {
    seeds.push_back(Parts::join({"coding", coding, compress(page, coding)}));
  }
  return seeds;
}

}  // namespace

Target summaries() {
  return {
      .check = check_summaries,
      .seeds = summary_seeds(),
      .findings = {"link~~charset=hz~~~~http://a.test/?☃",
                   "link~~charset=iso-2022-jp~~~~http://a.test/?１"},
      .words = {"~~",
                "charset=",
                "<meta ",
                "<!--",
                "utf-7",
                "utf-16",
                "utf-32",
                "iso-2022-jp",
                "gb2312",
                "big5",
                "hz",
                "scsu",
                "ibm037",
                "\x1b$B",
                "\xEF\xBB\xBF",
                "\xFE\xFF",
                "\xC2\xAD",
                "\xE2\x80\x8D",
                "\xF0\x9F\x98\x80",
                "。",
                "http://",
                "https:",
                "//",
                "/../",
                "%2e",
                "%00",
                "xn--",
                "[::ffff:1.2.3.4]",
                "~~de~~",
                "~~tr~~",
                "~~el~~",
                "~~ar~~"},
      .max_size = 512,
  };
}

}  // namespace sepia::fuzz

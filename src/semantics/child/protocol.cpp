// Encodes, decodes and validates the messages between the analyzer and its child process.

#include "child/protocol.hpp"

#include <algorithm>
#include <cerrno>
#include <limits>
#include <unordered_set>

#include <unistd.h>

#include "sepia/util/codec.hpp"

#include "html/charset.hpp"

namespace sepia::semantics::protocol {
namespace {

bool is_valid_word(std::string_view word) {
  return !word.empty() && word.size() <= kMaxTermLength && is_utf8(word) &&
         std::ranges::none_of(word, [](unsigned char c) { return c < ' ' || c == 0x7f; });
}

bool is_valid_url(std::string_view url) {
  return (url.starts_with("http://") || url.starts_with("https://")) &&
         url.size() <= kMaxUrlLength &&
         std::ranges::all_of(url, [](char c) { return c > ' ' && c < 0x7f && c != '#'; });
}

std::vector<Summary::Term> decode_terms(Decoder& in) {
  std::vector<Summary::Term> terms;
  std::unordered_set<std::string_view> seen;
  std::uint64_t ceiling = std::numeric_limits<std::uint32_t>::max();
  const std::size_t listed = in.count();
  if (listed > kMaxTerms) in.fail();
  while (in.ok() && terms.size() < listed) {
    const std::string_view stem = in.string();
    const std::uint64_t count = in.varint();
    const std::string_view word = in.string();
    if (!is_valid_word(stem) || !is_valid_word(word) || count == 0 || count > ceiling ||
        !seen.insert(stem).second) {
      in.fail();
    }
    ceiling = count;
    terms.push_back({std::string(stem), static_cast<std::uint32_t>(count), std::string(word)});
  }
  return terms;
}

std::vector<std::string> decode_urls(Decoder& in, std::size_t limit) {
  std::vector<std::string> urls;
  std::unordered_set<std::string_view> seen;
  const std::size_t listed = in.count();
  if (listed > limit) in.fail();
  while (in.ok() && urls.size() < listed) {
    const std::string_view url = in.string();
    if (!is_valid_url(url) || !seen.insert(url).second) in.fail();
    urls.emplace_back(url);
  }
  return urls;
}

bool read_exactly(char* into, std::size_t size) {
  while (size > 0) {
    const ssize_t got = ::read(STDIN_FILENO, into, size);
    if (got < 0 && errno == EINTR) continue;
    if (got <= 0) return false;
    into += got;
    size -= got;
  }
  return true;
}

}  // namespace

std::string frame(std::string_view message) {
  std::string out;
  Encoder(out).fixed(static_cast<Length>(message.size()));
  out += message;
  return out;
}

std::string encode(const ChildLimits& limits) {
  std::string message;
  Encoder out(message);
  out.varint(limits.max_page_size);
  out.varint(limits.memory);
  return message;
}

std::string encode(const Document& document) {
  std::string message;
  Encoder out(message);
  out.string(document.url);
  out.string(document.content_type);
  out.string(document.content_encoding);
  out.string(document.body);
  return message;
}

std::string encode(const Summary& summary) {
  std::string message;
  Encoder out(message);
  out.varint(summary.terms.size());
  for (const Summary::Term& term : summary.terms) {
    out.string(term.stem);
    out.varint(term.count);
    out.string(term.word);
  }
  for (const auto* urls : {&summary.embedded, &summary.links, &summary.eager}) {
    out.varint(urls->size());
    for (const std::string& url : *urls) out.string(url);
  }
  return message;
}

std::optional<ChildLimits> decode_limits(std::string_view message) {
  Decoder in(message);
  const ChildLimits limits{.max_page_size = in.varint(), .memory = in.varint()};
  return in.done() ? std::optional(limits) : std::nullopt;
}

std::optional<Document> decode_document(std::string_view message) {
  Decoder in(message);
  Document document{.url = std::string(in.string()),
                    .content_type = std::string(in.string()),
                    .content_encoding = std::string(in.string()),
                    .body = std::string(in.string())};
  return in.done() ? std::optional(std::move(document)) : std::nullopt;
}

std::optional<Summary> decode_summary(std::string_view message) {
  Decoder in(message);
  Summary summary{.terms = decode_terms(in),
                  .embedded = decode_urls(in, kMaxEmbedded),
                  .links = decode_urls(in, kMaxLinks),
                  .eager = decode_urls(in, kMaxEmbedded)};
  return in.done() ? std::optional(std::move(summary)) : std::nullopt;
}

std::optional<std::string> receive_from_parent() {
  Length length = 0;
  if (!read_exactly(reinterpret_cast<char*>(&length), sizeof length)) return std::nullopt;
  std::string message(length, '\0');
  if (!read_exactly(message.data(), message.size())) return std::nullopt;
  return message;
}

bool send_to_parent(std::string_view message) {
  const std::string framed = frame(message);
  for (std::string_view rest = framed; !rest.empty();) {
    const ssize_t sent = ::write(STDIN_FILENO, rest.data(), rest.size());
    if (sent < 0 && errno == EINTR) continue;
    if (sent < 0) return false;
    rest.remove_prefix(sent);
  }
  return true;
}

}  // namespace sepia::semantics::protocol

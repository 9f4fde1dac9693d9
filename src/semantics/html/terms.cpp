// Splits text into words with ICU, drops stop words, stems the rest with Snowball, and counts them.

#include "html/terms.hpp"

#include <algorithm>
#include <memory>
#include <string>
#include <unordered_map>

#include <libstemmer.h>
#include <unicode/brkiter.h>
#include <unicode/normalizer2.h>
#include <unicode/uchar.h>

#include "sepia/util/error.hpp"
#include "sepia/util/text.hpp"

#include "html/stop_words.hpp"

namespace sepia::semantics {
namespace {

struct WordUse {
  std::uint32_t count = 0;
  bool meaningful = false;  // False for a single letter, which only helps to guess the language.
};
using WordCounts = std::unordered_map<std::string, WordUse>;

// Folds case and compatibility forms, and removes soft hyphens.
icu::UnicodeString fold_text(std::string_view text) {
  UErrorCode status = U_ZERO_ERROR;
  const icu::Normalizer2* folder = icu::Normalizer2::getNFKCCasefoldInstance(status);
  if (U_FAILURE(status)) throw Error("ICU has no case folding: {}", u_errorName(status));
  icu::UnicodeString folded = folder->normalize(icu::UnicodeString::fromUTF8(text), status);
  for (std::int32_t at = 0; (at = folded.indexOf(u'\u2019', at)) >= 0;) folded.setCharAt(at, u'\'');
  return folded;
}

WordCounts count_words(std::string_view text) {
  UErrorCode status = U_ZERO_ERROR;
  static const std::unique_ptr<icu::BreakIterator> breaker(
      icu::BreakIterator::createWordInstance(icu::Locale::getRoot(), status));
  if (!breaker) throw Error("ICU has no word breaking: {}", u_errorName(status));

  const icu::UnicodeString folded = fold_text(text);
  breaker->setText(folded);
  WordCounts counts;
  std::string word;
  for (std::int32_t start = breaker->first(), end = breaker->next();
       end != icu::BreakIterator::DONE; start = end, end = breaker->next()) {
    const std::int32_t kind = breaker->getRuleStatus();
    const UChar32 first = folded.char32At(start);
    // Skips numbers and punctuation. ICU classes a word such as "mp3" as a number, so the first
    // character decides.
    if (kind < UBRK_WORD_NUMBER || u_isUAlphabetic(first) == 0) continue;
    word.clear();
    folded.tempSubStringBetween(start, end).toUTF8String(word);
    if (word.size() > kMaxTermLength) continue;
    WordUse& use = counts[word];
    ++use.count;
    use.meaningful =
        end - start > U16_LENGTH(first) || u_hasBinaryProperty(first, UCHAR_IDEOGRAPHIC) != 0;
  }
  return counts;
}

std::string_view guess_language(const WordCounts& counts) {
  std::string_view best = stop_word_lists().front().language;
  std::uint64_t best_score = 0;
  for (const StopWords& list : stop_word_lists()) {
    std::uint64_t score = 0;
    for (const auto& [word, use] : counts) score += list.words.contains(word) ? use.count : 0;
    if (score > best_score) {
      best = list.language;
      best_score = score;
    }
  }
  return best;
}

// "pt" for "pt-BR". Empty if the tag names no language.
std::string primary_language(std::string_view tag) {
  tag = trim(tag);
  std::string language = to_lower(tag.substr(0, tag.find_first_of("-_")));
  const bool valid = language.size() >= 2 && language.size() <= 3 &&
                     std::ranges::all_of(language, is_alpha) && language != "und";
  return valid ? language : "";
}

// English stop words count in every language, since most pages contain some English.
bool is_stop_word(std::string_view word, std::string_view language) {
  return std::ranges::any_of(stop_word_lists(), [&](const StopWords& list) {
    return (list.language == language || list.language == "en") && list.words.contains(word);
  });
}

// Leaves words as they are in a language that Snowball does not know.
class Stemmer {
 public:
  explicit Stemmer(const std::string& language)
      : stemmer_(sb_stemmer_new(language.c_str(), "UTF_8"), sb_stemmer_delete) {}

  std::string stem(const std::string& word) {
    if (!stemmer_) return word;
    const sb_symbol* symbols =
        sb_stemmer_stem(stemmer_.get(), reinterpret_cast<const sb_symbol*>(word.data()),
                        static_cast<int>(word.size()));
    const auto length = static_cast<std::size_t>(sb_stemmer_length(stemmer_.get()));
    if (symbols == nullptr || length == 0 || length > kMaxTermLength) return word;
    return {reinterpret_cast<const char*>(symbols), length};
  }

 private:
  std::unique_ptr<sb_stemmer, decltype(&sb_stemmer_delete)> stemmer_;
};

}  // namespace

std::vector<Summary::Term> extract_terms(std::string_view text, std::string_view language_tag) {
  const WordCounts counts = count_words(text);
  std::string language = primary_language(language_tag);
  if (language.empty()) language = guess_language(counts);

  struct StemUse {
    std::uint32_t count = 0;
    std::string_view word;
    std::uint32_t word_count = 0;
  };
  std::unordered_map<std::string, StemUse> stems;
  Stemmer stemmer(language);
  for (const auto& [word, use] : counts) {
    if (!use.meaningful || is_stop_word(word, language)) continue;
    StemUse& total = stems[stemmer.stem(word)];
    total.count += use.count;
    if (use.count > total.word_count || (use.count == total.word_count && word < total.word)) {
      total.word = word;
      total.word_count = use.count;
    }
  }

  std::vector<Summary::Term> terms;
  terms.reserve(stems.size());
  for (const auto& [stem, total] : stems) {
    terms.push_back({stem, total.count, std::string(total.word)});
  }
  const std::size_t kept = std::min(terms.size(), kMaxTerms);
  std::partial_sort(terms.begin(), terms.begin() + static_cast<std::ptrdiff_t>(kept), terms.end(),
                    [](const Summary::Term& a, const Summary::Term& b) {
                      return a.count != b.count ? a.count > b.count : a.stem < b.stem;
                    });
  terms.resize(kept);
  return terms;
}

}  // namespace sepia::semantics

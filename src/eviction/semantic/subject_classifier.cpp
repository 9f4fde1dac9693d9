// Derives subjects from pages' terms, passes them on to embedded objects, and maintains LSR/H's
// weights.

#include "semantic/subject_classifier.hpp"

#include <algorithm>
#include <functional>
#include <tuple>

#include "sepia/eviction/subjects.hpp"
#include "sepia/util/text.hpp"

#include "part/partition_layout.hpp"

namespace sepia::eviction {
namespace {

constexpr std::string_view kCatchAll = "Etc";
constexpr std::size_t kDerivedDepth = 3;

}  // namespace

SubjectClassifier::SubjectClassifier(const StoredObjects& stored, const Options& options)
    : stored_(stored),
      table_(options.subjects),
      history_length_(options.history),
      unclassified_(make_subject(kCatchAll)) {}

SubjectClassifier::SharedSubject SubjectClassifier::make_subject(std::string_view path) const {
  auto subject = std::make_shared<Subject>();
  subject->path = path;
  std::size_t start = 0;
  for (const std::string_view level : split(path, '.')) {
    const std::string_view down_to_here = path.substr(0, start + level.size());
    start = down_to_here.size() + 1;
    std::uint32_t position = Subject::kUnlisted;
    if (level == kCatchAll) {
      position = 0;
    } else if (const auto listed = table_ ? table_->position(down_to_here) : std::nullopt) {
      position = *listed + 1;
    }
    subject->levels.push_back({hash64(down_to_here), position});
  }
  return subject;
}

// The path is made of the page's strongest terms by tf-idf. The term that occurs in most pages
// comes first, so that related pages share their upper levels.
SubjectClassifier::SharedSubject SubjectClassifier::derive(const Page& page) {
  if (page.terms.empty()) return unclassified_;
  std::vector<DocumentFrequencies::Term> hashes;
  hashes.reserve(page.terms.size());
  for (const Page::Term& term : page.terms) {
    hashes.push_back(static_cast<DocumentFrequencies::Term>(hash64(term.stem)));
  }
  frequencies_.add(hashes);

  struct Choice {
    float strength;
    std::uint32_t pages;
    std::string_view stem;
  };
  std::vector<Choice> choices;
  choices.reserve(hashes.size());
  for (std::size_t i = 0; i < hashes.size(); ++i) {
    choices.push_back({static_cast<float>(page.terms[i].count) * frequencies_.idf(hashes[i]),
                       frequencies_.count(hashes[i]), page.terms[i].stem});
  }
  std::ranges::sort(choices, {}, [](const Choice& c) { return std::pair(-c.strength, c.stem); });
  choices.resize(std::min(choices.size(), kDerivedDepth));
  std::ranges::sort(choices, std::greater{},
                    [](const Choice& c) { return std::tuple(c.pages, c.strength, c.stem); });

  std::string path;
  for (const Choice& choice : choices) {
    if (!path.empty()) path += '.';
    path += choice.stem;
  }
  return make_subject(path);
}

void SubjectClassifier::before_insert(Slot slot, const Candidate& candidate,
                                      Occasion /*occasion*/) {
  Classification& object = objects_.ensure(slot);
  if (const auto listed = table_ ? table_->find(candidate.url) : std::nullopt) {
    object.subject = make_subject(*listed);
    object.listed = true;
  } else {
    const auto inherited = inheritances_.find(resource_of(candidate.id));
    object.subject = inherited == inheritances_.end() ? unclassified_ : inherited->second.subject;
  }
  if (candidate.page != nullptr) apply_page(object, *candidate.page);
}

void SubjectClassifier::apply_page(Classification& object, const Page& page) {
  if (!object.listed && !page.terms.empty()) object.subject = derive(page);
  object.embedded = page.embedded;
  for (const ObjectId target : object.embedded) {
    Inheritance& inheritance = inheritances_[target];
    inheritance.subject = object.subject;
    ++inheritance.pages;
  }
}

void SubjectClassifier::on_summary(Slot slot, const Page& page, std::vector<Slot>& changed) {
  Classification& object = objects_[slot];
  release_embedded(object);
  apply_page(object, page);
  changed.push_back(slot);
  // A browser may fetch the page's images before its summary is ready.
  for (const ObjectId target : page.embedded) {
    const Slot embedded = stored_.find(target);
    if (embedded == kNoSlot || objects_[embedded].subject != unclassified_) continue;
    objects_[embedded].subject = object.subject;
    changed.push_back(embedded);
  }
}

void SubjectClassifier::release_embedded(Classification& object) {
  for (const ObjectId target : object.embedded) {
    const auto inheritance = inheritances_.find(target);
    if (--inheritance->second.pages == 0) inheritances_.erase(inheritance);
  }
  object.embedded.clear();
}

void SubjectClassifier::on_remove(Slot slot) {
  release_embedded(objects_[slot]);
  objects_[slot] = {};
}

void SubjectClassifier::after_insert(Slot slot, Occasion occasion) {
  if (is_request(occasion)) add_to_history(objects_[slot].subject);
}

void SubjectClassifier::on_hit(Slot slot, Effort /*effort*/) {
  add_to_history(objects_[slot].subject);
}

void SubjectClassifier::add_to_history(const SharedSubject& subject) {
  history_.push_back(subject);
  for (const Subject::Level& level : subject->levels) {
    Requests& requests = requests_[level.key];
    ++requests.count;
    requests.sum_of_serials += expired_ + history_.size();
  }
  if (history_.size() <= history_length_) return;

  ++expired_;
  for (const Subject::Level& level : history_.front()->levels) {
    const auto requests = requests_.find(level.key);
    requests->second.sum_of_serials -= expired_;
    if (--requests->second.count == 0) requests_.erase(requests);
  }
  history_.pop_front();
}

std::uint64_t SubjectClassifier::weight(std::uint64_t key) const {
  const auto requests = requests_.find(key);
  if (requests == requests_.end()) return 0;
  return requests->second.sum_of_serials - requests->second.count * expired_;
}

}  // namespace sepia::eviction

#pragma once

// Assigns a subject to each stored object, for LSR and LSR/H.

#include <cstdint>
#include <deque>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "document_frequencies.hpp"
#include "order.hpp"

namespace sepia::eviction {

// A path in the subject tree.
struct Subject {
  static constexpr std::uint32_t kUnlisted = ~std::uint32_t{0};

  struct Level {
    std::uint64_t key;       // The hash of the path down to here.
    std::uint32_t position;  // Orders siblings: `Etc`, then the table's order, then kUnlisted.
  };
  std::string path;
  std::vector<Level> levels;
};

// An object's subject is the first of these that exists: the one in the operator's table, one
// derived from its terms, that of the latest page that embeds it, or `Etc`. This class also keeps
// LSR/H's history of requested subjects.
class SubjectClassifier final : public Observer {
 public:
  SubjectClassifier(const StoredObjects& stored, const Options& options);

  void before_insert(Slot slot, const Candidate& candidate, Occasion occasion) override;
  void after_insert(Slot slot, Occasion occasion) override;
  void on_hit(Slot slot, Effort effort) override;
  void on_summary(Slot slot, const Page& page, std::vector<Slot>& changed) override;
  void on_remove(Slot slot) override;

  const Subject& subject_of(Slot slot) const { return *objects_[slot].subject; }

  // LSR/H's weight of the subject with this key. With the requests in the history numbered from 1,
  // oldest first, it is the sum of the numbers of those for this subject or one below it.
  std::uint64_t weight(std::uint64_t key) const;

 private:
  using SharedSubject = std::shared_ptr<const Subject>;
  struct Classification {
    SharedSubject subject;
    std::vector<ObjectId> embedded;
    bool listed = false;
  };
  // The subject that an embedded object inherits, and how many stored pages embed it.
  struct Inheritance {
    SharedSubject subject;
    std::uint32_t pages = 0;
  };
  // The requests in the history for one subject. Serial numbers count from the first request ever.
  struct Requests {
    std::uint64_t count = 0;
    std::uint64_t sum_of_serials = 0;
  };

  SharedSubject make_subject(std::string_view path) const;
  SharedSubject derive(const Page& page);
  void apply_page(Classification& object, const Page& page);
  void release_embedded(Classification& object);
  void add_to_history(const SharedSubject& subject);

  const StoredObjects& stored_;
  const std::shared_ptr<const SubjectTable> table_;
  const std::size_t history_length_;
  const SharedSubject unclassified_;
  DocumentFrequencies frequencies_;
  ChunkedArray<Classification> objects_;
  std::unordered_map<ObjectId, Inheritance> inheritances_;

  std::deque<SharedSubject> history_;
  std::uint64_t expired_ = 0;  // How many requests have left the history.
  std::unordered_map<std::uint64_t, Requests> requests_;
};

}  // namespace sepia::eviction

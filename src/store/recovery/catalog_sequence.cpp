#include "recovery/catalog_sequence.hpp"

#include <algorithm>

namespace sepia::store {

Status CatalogSequence::check() {
  if (sequence_) return Status::OK();
  std::uint64_t noted = 0;
  if (Status status = directory_.read_noted_sequence(noted); !status.ok()) return status;

  std::vector<std::uint64_t> sequences;
  if (Status status = database_.read_sequences(sequences); !status.ok()) {
    // The rest of the catalog is safe to use if nothing was ever removed, or it was read already.
    if (is_damage(status) ? noted != 0 : !database_.catalog_damaged()) return status;
    database_.report_catalog_damage();
    sequences.clear();
  }
  // Every write leaves a stamp, so a catalog without one has nothing to bring back.
  if (sequences.size() > 1 || (!sequences.empty() && sequences.front() < noted)) {
    return Status::Corruption("the catalog has lost changes, which may include purges");
  }
  sequence_ = sequences.empty() ? noted : sequences.front();
  return Status::OK();
}

Status CatalogSequence::apply(const CatalogChanges& changes) {
  if (changes.empty() && !in_doubt_) return Status::OK();
  const bool removes =
      std::ranges::any_of(changes, [](const auto& change) { return change.second.empty(); });
  const std::uint64_t next = *sequence_ + (removes || in_doubt_ ? 1 : 0);
  Status status = database_.apply(changes, *sequence_, next);
  if (status.ok() && next != *sequence_) status = directory_.note_sequence(next);
  in_doubt_ = !status.ok();
  if (status.ok()) sequence_ = next;
  return status;
}

}  // namespace sepia::store

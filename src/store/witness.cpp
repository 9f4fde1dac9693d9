#include "witness.hpp"

#include <algorithm>

namespace sepia::store {

Status Witness::check() {
  if (stamp_) return Status::OK();
  std::uint64_t noted = 0;
  if (Status status = home_.read_noted_stamp(noted); !status.ok()) return status;

  std::vector<std::uint64_t> stamps;
  if (Status status = database_.read_stamps(stamps); !status.ok()) {
    // The rest of the catalog is safe to use if nothing was ever removed, or it was read already.
    if (is_damage(status) ? noted != 0 : !database_.catalog_damaged()) return status;
    database_.report_catalog_damage();
    stamps.clear();
  }
  // Every write leaves a stamp, so a catalog without one has nothing to bring back.
  if (stamps.size() > 1 || (!stamps.empty() && stamps.front() < noted)) {
    return Status::Corruption("the catalog has lost changes, which may include purges");
  }
  stamp_ = stamps.empty() ? noted : stamps.front();
  return Status::OK();
}

Status Witness::apply(const CatalogChanges& changes) {
  if (changes.empty() && !in_doubt_) return Status::OK();
  const bool removes =
      std::ranges::any_of(changes, [](const auto& change) { return change.second.empty(); });
  const std::uint64_t next = *stamp_ + (removes || in_doubt_ ? 1 : 0);
  Status status = database_.apply(changes, *stamp_, next);
  if (status.ok() && next != *stamp_) status = home_.note_stamp(next);
  in_doubt_ = !status.ok();
  if (status.ok()) stamp_ = next;
  return status;
}

}  // namespace sepia::store

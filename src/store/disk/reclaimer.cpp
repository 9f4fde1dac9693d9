// Carries out one step of a reclaim plan, and gives up table files that prove unreadable.

#include "disk/reclaimer.hpp"

#include "sepia/util/log.hpp"

namespace sepia::store {

Reclaimer::Outcome Reclaimer::step() {
  std::vector<std::vector<Segment>> families;
  families.reserve(volume_.families());
  for (std::size_t family = 0; family < volume_.families(); ++family) {
    families.push_back(volume_.log(family).segments());
  }
  const auto step = plan_reclaim(families, volume_.disk_bytes(), volume_.limits());
  if (!step) return Outcome::idle;

  Database& database = volume_.database();
  const bool dropping = step->action == ReclaimStep::Action::drop;
  failure_ = dropping ? database.drop(step->family, step->files)
                      : database.rewrite(step->family, step->files);
  if (!failure_.ok()) return dropping ? Outcome::failed : after_failed_rewrite(*step);
  unreadable_tries_ = 0;
  volume_.reconcile(step->family);

  // If a step left its file unchanged, planning again at once would choose the same step for ever.
  const TableFile& before = step->files.front();
  for (const Segment& now : volume_.log(step->family).segments()) {
    if (now.file.name == before.name) return Outcome::idle;
    if (now.file.first == before.first && now.file.last == before.last &&
        now.file.bytes >= before.bytes && step->files.size() == 1) {
      return Outcome::idle;
    }
  }
  return Outcome::progressed;
}

// RocksDB does not say which file failed, or whether in reading or writing, so each is read again.
Reclaimer::Outcome Reclaimer::after_failed_rewrite(const ReclaimStep& step) {
  // Between two tries the disk has passed a probe, so a file that keeps failing is itself bad.
  constexpr int kTries = 3;
  for (const TableFile& file : step.files) {
    const Status status =
        volume_.database().verify(step.family, file, [&] { volume_.reclaim_heartbeat().beat(); });
    if (status.ok()) continue;
    if (!is_damage(status) && ++unreadable_tries_ < kTries) return Outcome::failed;
    unreadable_tries_ = 0;
    log::warning("the cache file {} cannot be read ({}); its objects are dropped",
                 (volume_.directory().database() / file.name).string(), status.ToString());
    volume_.log(step.family).mark_damaged(file);
    return Outcome::lost_files;
  }
  return Outcome::failed;
}

}  // namespace sepia::store

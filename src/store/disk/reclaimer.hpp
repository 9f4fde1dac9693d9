#pragma once

#include <string>

#include "disk/reclaim_plan.hpp"
#include "disk/volume.hpp"

namespace sepia::store {

// Gives the space of dead chunks back, one step at a time. For one thread; every step blocks.
class Reclaimer {
 public:
  enum class Outcome {
    idle,  // Nothing is worth doing.
    progressed,
    lost_files,  // An unreadable file was given up, with the live chunks in it.
    failed,      // See failure().
  };

  explicit Reclaimer(Volume& volume) : volume_(volume) {}

  Outcome step();
  const Status& failure() const { return failure_; }

 private:
  Outcome after_failed_rewrite(const ReclaimStep& step);

  Volume& volume_;
  Status failure_;
  int unreadable_tries_ = 0;
};

}  // namespace sepia::store

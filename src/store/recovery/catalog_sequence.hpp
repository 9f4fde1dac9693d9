#pragma once

#include <cstdint>
#include <optional>

#include "disk/cache_directory.hpp"
#include "disk/database.hpp"

namespace sepia::store {

// Writes the catalog so that a lost removal shows at the next start. RocksDB takes a damaged log
// or manifest for an interrupted write and opens without it, which could undo a purge.
//
// Each write that removes entries has a number. It puts its own stamp in the catalog, deletes the
// stamp before, and is then noted outside the database. So a catalog that has lost its end has a
// stamp older than the note, and one that has lost a middle part has two stamps.
//
// Blocks. For one thread at a time.
class CatalogSequence {
 public:
  CatalogSequence(CacheDirectory& directory, Database& database)
      : directory_(directory), database_(database) {}

  // Call after each opening of the database. Corruption if removals may have been lost.
  Status check();
  // Durable on return. Requires that check() has succeeded.
  Status apply(const CatalogChanges& changes);

 private:
  CacheDirectory& directory_;
  Database& database_;
  std::optional<std::uint64_t> sequence_;
  bool in_doubt_ = false;  // The last write failed, yet may have arrived with the next stamp.
};

}  // namespace sepia::store

#pragma once

#include <rocksdb/options.h>

#include "disk/disk_limits.hpp"

// The RocksDB options of the database, and of its two kinds of column family.
namespace sepia::store {

rocksdb::DBOptions database_options(const DiskLimits& limits, rocksdb::Env* env);
// An ordinary levelled tree, of small values under random keys.
rocksdb::ColumnFamilyOptions catalog_options(const DiskLimits& limits);
// One sorted run of files that RocksDB never compacts by itself.
rocksdb::ColumnFamilyOptions chunk_options();

}  // namespace sepia::store

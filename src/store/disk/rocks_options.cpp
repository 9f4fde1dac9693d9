// RocksDB's settings for the database, the catalog and the families of chunks.

#include "disk/rocks_options.hpp"

#include <algorithm>
#include <cstdarg>

#include <rocksdb/table.h>

namespace sepia::store {
namespace {

// The store reports failures itself, and an info log would count against the budget.
class SilentLogger final : public rocksdb::Logger {
 public:
  SilentLogger() : Logger(rocksdb::InfoLogLevel::HEADER_LEVEL) {}
  using Logger::Logv;
  void Logv(const char* /*format*/, va_list /*arguments*/) override {}
};

// There is no block cache: the memory tier and the kernel's page cache do that job.
std::shared_ptr<rocksdb::TableFactory> uncached_tables() {
  rocksdb::BlockBasedTableOptions table;
  table.no_block_cache = true;
  table.checksum = rocksdb::kXXH3;
  table.format_version = 5;
  table.index_block_restart_interval = 8;
  return std::shared_ptr<rocksdb::TableFactory>(rocksdb::NewBlockBasedTableFactory(table));
}

}  // namespace

rocksdb::DBOptions database_options(const DiskLimits& limits, rocksdb::Env* env) {
  rocksdb::DBOptions options;
  options.env = env;
  options.create_if_missing = true;
  options.create_missing_column_families = true;
  // A damaged table then costs the objects in it, not the database. Reads still verify checksums.
  options.paranoid_checks = false;
  // The store recovers from every error in one way, by opening the database again.
  options.max_bgerror_resume_count = 0;
  options.fail_if_options_file_error = false;
  options.info_log = std::make_shared<SilentLogger>();
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  options.db_host_id.clear();

  options.max_open_files = static_cast<int>(limits.max_open_tables);
  options.table_cache_numshardbits = 2;
  options.max_file_opening_threads = 1;
  options.skip_stats_update_on_db_open = true;

  options.allow_fallocate = false;
  options.max_total_wal_size = limits.log_bytes;
  options.max_manifest_file_size = std::max(limits.log_bytes, limits.max_files * 512);
  // Large chunks then go to the kernel without another copy.
  options.writable_file_max_buffer_size = 64 * kKiB;
  // Keeps the final sync of a large file short.
  options.bytes_per_sync = 4 * kMiB;
  return options;
}

rocksdb::ColumnFamilyOptions catalog_options(const DiskLimits& limits) {
  rocksdb::ColumnFamilyOptions options;
  options.table_factory = uncached_tables();
  options.compression = rocksdb::kNoCompression;
  options.write_buffer_size = 8 * kMiB;
  options.max_write_buffer_number = 4;
  options.level0_file_num_compaction_trigger = limits.budget < 64 * kMiB ? 2 : 4;
  options.level_compaction_dynamic_level_bytes = true;
  options.max_bytes_for_level_base = std::max(4 * limits.log_bytes, 256 * kKiB);
  options.target_file_size_base = 16 * kMiB;
  return options;
}

rocksdb::ColumnFamilyOptions chunk_options() {
  rocksdb::ColumnFamilyOptions options;
  options.table_factory = uncached_tables();
  options.compression = rocksdb::kNoCompression;
  options.num_levels = 2;
  options.disable_auto_compactions = true;
  options.ttl = 0;
  options.periodic_compaction_seconds = 0;
  options.soft_pending_compaction_bytes_limit = 0;
  options.hard_pending_compaction_bytes_limit = 0;
  return options;
}

}  // namespace sepia::store

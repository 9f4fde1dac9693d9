# The object store: RocksDB, with an index and a memory tier in front of it.

pkg_check_modules(rocksdb REQUIRED IMPORTED_TARGET GLOBAL rocksdb)
find_package(absl REQUIRED GLOBAL)

sepia_module(store LINKS PkgConfig::rocksdb absl::btree absl::flat_hash_map absl::flat_hash_set)

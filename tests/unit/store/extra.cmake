# What the store's unit tests need besides the defaults, and the store_bench program.

target_link_libraries(store_tests PRIVATE PkgConfig::rocksdb absl::btree)
target_compile_definitions(store_tests PRIVATE
  SEPIA_STORE_FORMAT_1="${CMAKE_CURRENT_LIST_DIR}/format-1")

add_executable(store_bench EXCLUDE_FROM_ALL "${PROJECT_SOURCE_DIR}/tests/bench/store_bench.cpp")
target_include_directories(store_bench PRIVATE "${PROJECT_SOURCE_DIR}/tests")
target_link_libraries(store_bench PRIVATE sepia_store)

# Adds the benchmark of the eviction policies, which is built only on request.

add_executable(eviction_bench EXCLUDE_FROM_ALL
  "${PROJECT_SOURCE_DIR}/tests/bench/eviction_bench.cpp")
target_include_directories(eviction_bench PRIVATE "${PROJECT_SOURCE_DIR}/src/eviction")
target_link_libraries(eviction_bench PRIVATE sepia_simulate)

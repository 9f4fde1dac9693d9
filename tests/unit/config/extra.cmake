# The config tests also cover the flags of `sepia serve`, and read the sample settings and the
# manual from the source tree.

target_sources(config_tests PRIVATE "${PROJECT_SOURCE_DIR}/src/cli/serve_flags.cpp")
target_include_directories(config_tests PRIVATE "${PROJECT_SOURCE_DIR}/src/cli")
target_compile_definitions(config_tests PRIVATE SEPIA_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

# The tests of profiles apply them to URLs.
target_link_libraries(config_tests PRIVATE sepia_cache)

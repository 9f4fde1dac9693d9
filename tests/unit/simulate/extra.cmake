# The simulator's tests run the real program, both as a command and as the child that analyses HTML.
# They also check the recommended settings against the configuration loader and the store's limits.
find_package(Boost 1.81 REQUIRED COMPONENTS json)
pkg_check_modules(simulate_test_libraries REQUIRED IMPORTED_TARGET zlib libzstd)

add_dependencies(simulate_tests sepia)
target_compile_definitions(simulate_tests PRIVATE "SEPIA_PROGRAM=\"$<TARGET_FILE:sepia>\"")
target_include_directories(simulate_tests PRIVATE "${PROJECT_SOURCE_DIR}/src")
target_link_libraries(simulate_tests PRIVATE
  sepia_config Boost::json PkgConfig::simulate_test_libraries)

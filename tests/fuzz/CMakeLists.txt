# Each targets/NAME.cpp is one fuzz target. Every build runs them all briefly, in fuzz_tests; the
# fuzz preset also makes a libFuzzer program of each, fuzz_NAME.

file(GLOB target_sources CONFIGURE_DEPENDS targets/*.cpp)
file(GLOB support_sources CONFIGURE_DEPENDS support/*.cpp)
add_library(fuzz_targets STATIC ${target_sources} ${support_sources})
target_include_directories(fuzz_targets PUBLIC "${PROJECT_SOURCE_DIR}/tests"
                                        PRIVATE "${PROJECT_SOURCE_DIR}/src"
                                                "${PROJECT_SOURCE_DIR}/src/cache"
                                                "${PROJECT_SOURCE_DIR}/src/semantics"
                                                "${PROJECT_SOURCE_DIR}/src/store")
pkg_check_modules(fuzz_libraries REQUIRED IMPORTED_TARGET icu-uc zlib libbrotlienc libzstd)
find_package(Boost 1.81 REQUIRED COMPONENTS json)
target_link_libraries(fuzz_targets PUBLIC sepia_util PRIVATE
  sepia_cache sepia_net sepia_simulate sepia_telemetry
  Boost::json PkgConfig::fuzz_libraries)
target_compile_options(fuzz_targets PRIVATE $<$<CONFIG:Release>:-O0 -U_FORTIFY_SOURCE>)
sepia_use_precompiled(fuzz_targets std)

sepia_tests(fuzz replay LINKS fuzz_targets TIMEOUT 300)

if(SEPIA_SANITIZE MATCHES "fuzzer")
  # A program that holds only its own target has fewer counters to scan after each input.
  set_target_properties(fuzz_targets PROPERTIES UNITY_BUILD OFF)
  foreach(source IN LISTS target_sources)
    cmake_path(GET source STEM name)
    add_executable(fuzz_${name} libfuzzer_main.cpp)
    target_compile_definitions(fuzz_${name} PRIVATE SEPIA_FUZZ_TARGET=${name})
    target_link_libraries(fuzz_${name} PRIVATE fuzz_targets)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  endforeach()
else()
  # Here it is only compiled and linted.
  add_library(fuzz_main OBJECT libfuzzer_main.cpp)
  target_compile_definitions(fuzz_main PRIVATE SEPIA_FUZZ_TARGET=dates)
  target_link_libraries(fuzz_main PRIVATE fuzz_targets)
endif()

# The test programs: one for each module in unit/, and one for each of the other folders.

find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)
include(GoogleTest)

sepia_precompiled(gtest <gtest/gtest.h> <gmock/gmock.h>)
if(TARGET sepia_pch_gtest)
  target_link_libraries(sepia_pch_gtest PRIVATE GTest::gmock)
endif()

# sepia_tests(<name> <directory> [LINKS <library>...] [TIMEOUT <seconds>])
# One GoogleTest program, <name>_tests, from the .cpp files below <directory>. Files named
# *_child.cpp are programs of their own.
function(sepia_tests name directory)
  cmake_parse_arguments(PARSE_ARGV 2 arg "" "TIMEOUT" "LINKS")
  if(NOT arg_TIMEOUT)
    set(arg_TIMEOUT 120)
  endif()
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS "${directory}/*.cpp")
  list(FILTER sources EXCLUDE REGEX "_child\\.cpp$")
  add_executable(${name}_tests ${sources})
  target_include_directories(${name}_tests PRIVATE "${PROJECT_SOURCE_DIR}/tests")
  target_link_libraries(${name}_tests PRIVATE ${arg_LINKS} GTest::gmock_main rapidcheck)
  # Optimising the tests themselves costs more time than it saves.
  target_compile_options(${name}_tests PRIVATE $<$<CONFIG:Release>:-O0 -U_FORTIFY_SOURCE>)
  sepia_use_precompiled(${name}_tests gtest)
  gtest_discover_tests(${name}_tests TEST_PREFIX "${name}." DISCOVERY_MODE PRE_TEST
                       DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES PROPERTIES TIMEOUT ${arg_TIMEOUT})
endfunction()

# unit/<module>/ tests one module, and may include its private headers.
file(GLOB unit_modules CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}/unit" unit/*)
foreach(module IN LISTS unit_modules)
  sepia_tests(${module} unit/${module} LINKS sepia_${module})
  target_include_directories(${module}_tests PRIVATE "${PROJECT_SOURCE_DIR}/src/${module}")
  include(unit/${module}/extra.cmake OPTIONAL)
endforeach()

# Clients, a scripted origin and child processes, shared by the suites below.
file(GLOB support_sources CONFIGURE_DEPENDS support/*.cpp)
add_library(test_support STATIC ${support_sources})
target_include_directories(test_support PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(test_support PUBLIC sepia_util)
target_compile_definitions(test_support PUBLIC "SEPIA_BINARY=\"$<TARGET_FILE:sepia>\""
                                               "SEPIA_SOURCE_DIR=\"${PROJECT_SOURCE_DIR}\"")
sepia_use_precompiled(test_support std)

# scenario/ runs the whole proxy inside the test, under a clock that the test controls.
sepia_tests(scenario scenario LINKS sepia_cli test_support PkgConfig::rocksdb)
add_dependencies(scenario_tests sepia)

# e2e/ runs the real binary, with real clients and servers.
sepia_tests(e2e e2e LINKS test_support TIMEOUT 300)
add_dependencies(e2e_tests sepia)

# fuzz/ checks properties of the parsers on mutated input.
add_subdirectory(fuzz)

# load/ overloads the real binary. scripts/stress-{overload,soak}.sh run the same tests at length.
sepia_tests(load load LINKS test_support TIMEOUT 300)
add_dependencies(load_tests sepia)
target_compile_definitions(load_tests PRIVATE "SEPIA_BUILD_DIR=\"${PROJECT_BINARY_DIR}\""
                                              "SEPIA_COMPILER=\"${CMAKE_CXX_COMPILER}\"")

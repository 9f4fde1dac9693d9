# Builds Sepia: one static library for each module in src/, the program, and optionally the tests.

cmake_minimum_required(VERSION 3.25)

# Debian's default compiler is refused below, so look for the supported one first.
if(NOT CMAKE_CXX_COMPILER AND NOT DEFINED ENV{CXX})
  find_program(CMAKE_CXX_COMPILER NAMES clang++-19 clang++ c++)
endif()

project(sepia VERSION 0.1.0 DESCRIPTION "A forward HTTP caching proxy" LANGUAGES CXX)

option(SEPIA_TESTS "Build the tests" OFF)
set(SEPIA_SANITIZE "" CACHE STRING "Sanitizers to build with, as given to -fsanitize=")

include(GNUInstallDirs)
include(cmake/toolchain.cmake)
include(cmake/modules.cmake)

# src/<module>/CMakeLists.txt names the modules that each one may use.
foreach(module util acl auth dns http semantics eviction store telemetry tls net cache upstream
               proxy admin simulate config cli)
  add_subdirectory(src/${module})
endforeach()

include(cmake/install.cmake)

if(SEPIA_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()

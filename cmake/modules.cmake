# How a module becomes a target, and how the build keeps modules apart.

find_package(PkgConfig REQUIRED)

# sepia_precompiled(<name> <header>...)
# A set of headers that is compiled once and shared. Unity builds parse them once per module
# anyway, so they do not use it.
function(sepia_precompiled name)
  if(CMAKE_UNITY_BUILD)
    return()
  endif()
  file(CONFIGURE OUTPUT "${PROJECT_BINARY_DIR}/pch/${name}.cpp" CONTENT "")
  add_library(sepia_pch_${name} OBJECT "${PROJECT_BINARY_DIR}/pch/${name}.cpp")
  target_precompile_headers(sepia_pch_${name} PRIVATE
    <algorithm> <chrono> <filesystem> <functional> <map> <memory> <mutex> <optional> <span>
    <string> <thread> <unordered_map> <variant> <vector> <fmt/format.h> ${ARGN})
endfunction()

function(sepia_use_precompiled target name)
  if(NOT CMAKE_UNITY_BUILD)
    target_precompile_headers(${target} REUSE_FROM sepia_pch_${name})
  endif()
endfunction()

sepia_precompiled(std)

# sepia_module(<name> [USES <module>...] [LINKS <library>...] [PUBLIC_LINKS <library>...]
#              [PRECOMPILED <set>])
# Builds src/<name>/*.cpp, but for main.cpp, as sepia_<name>. Each module gets an include root
# that holds its own headers alone, so including a module that USES does not reach is an error.
function(sepia_module name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "PRECOMPILED" "USES;LINKS;PUBLIC_LINKS")
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS "*.cpp")
  list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
  add_library(sepia_${name} STATIC ${sources})

  set(root "${PROJECT_BINARY_DIR}/include/${name}")
  file(MAKE_DIRECTORY "${root}/sepia")
  file(CREATE_LINK "${PROJECT_SOURCE_DIR}/include/sepia/${name}" "${root}/sepia/${name}" SYMBOLIC)
  target_include_directories(sepia_${name} PUBLIC "${root}" PRIVATE "${CMAKE_CURRENT_SOURCE_DIR}")

  if(NOT name STREQUAL "util")
    list(APPEND arg_USES util)
  endif()
  list(TRANSFORM arg_USES PREPEND sepia_)
  target_link_libraries(sepia_${name} PUBLIC ${arg_USES} ${arg_PUBLIC_LINKS} PRIVATE ${arg_LINKS})

  if(NOT arg_PRECOMPILED)
    set(arg_PRECOMPILED std)
  endif()
  sepia_use_precompiled(sepia_${name} ${arg_PRECOMPILED})
endfunction()

# sepia_embed(<target> <file>...)
# Makes each text file available to the target as `#include "<file name>.inc"`, a string literal.
function(sepia_embed target)
  foreach(file IN LISTS ARGN)
    cmake_path(ABSOLUTE_PATH file)
    cmake_path(GET file FILENAME name)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${file}")
    file(READ "${file}" text)
    file(CONFIGURE OUTPUT "${CMAKE_CURRENT_BINARY_DIR}/embedded/${name}.inc"
         CONTENT "R\"embedded(@text@)embedded\"\n" @ONLY)
  endforeach()
  target_include_directories(${target} SYSTEM PRIVATE "${CMAKE_CURRENT_BINARY_DIR}/embedded")
endfunction()

# The command line, and the `sepia` program that is built from it.

find_package(Boost 1.81 REQUIRED COMPONENTS json)
find_package(CLI11 REQUIRED)
pkg_check_modules(systemd REQUIRED IMPORTED_TARGET libsystemd)

sepia_module(cli USES admin config proxy simulate tls
             LINKS Boost::json CLI11::CLI11 PkgConfig::systemd)

target_compile_definitions(sepia_cli PRIVATE "SEPIA_VERSION=\"${PROJECT_VERSION}\"")

add_executable(sepia main.cpp)
target_link_libraries(sepia PRIVATE sepia_cli)
if(NOT SEPIA_SANITIZE)
  pkg_check_modules(jemalloc REQUIRED IMPORTED_TARGET jemalloc)
  target_link_libraries(sepia PRIVATE PkgConfig::jemalloc)
endif()
set_target_properties(sepia PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")

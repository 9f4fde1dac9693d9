# Loading and validation of the settings.

pkg_check_modules(config_libraries REQUIRED IMPORTED_TARGET tomlplusplus re2)

sepia_module(config USES acl auth eviction http semantics telemetry tls
             LINKS PkgConfig::config_libraries)
# From these modules it needs only the options, which are plain structs, so it does not link them.
foreach(module admin cache dns proxy store upstream)
  set(root "${PROJECT_BINARY_DIR}/include/config/sepia")
  file(CREATE_LINK "${PROJECT_SOURCE_DIR}/include/sepia/${module}" "${root}/${module}" SYMBOLIC)
endforeach()

# Each file in config/profiles is built in, and profiles.inc lists them by name.
file(GLOB profile_files CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/config/profiles/*.toml")
sepia_embed(sepia_config ${profile_files})
set(profile_list "")
foreach(file IN LISTS profile_files)
  cmake_path(GET file STEM name)
  string(APPEND profile_list "{\"${name}\",\n#include \"${name}.toml.inc\"\n},\n")
endforeach()
file(CONFIGURE OUTPUT embedded/profiles.inc CONTENT "@profile_list@" @ONLY)

# Loading and validation of the settings.

pkg_check_modules(config_libraries REQUIRED IMPORTED_TARGET tomlplusplus re2)

sepia_module(config USES acl auth eviction http semantics telemetry tls
             LINKS PkgConfig::config_libraries)
# From these modules it needs only the options, which are plain structs, so it does not link them.
foreach(module admin cache dns proxy store upstream)
  set(root "${PROJECT_BINARY_DIR}/include/config/sepia")
  file(CREATE_LINK "${PROJECT_SOURCE_DIR}/include/sepia/${module}" "${root}/${module}" SYMBOLIC)
endforeach()

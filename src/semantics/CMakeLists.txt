# Page analysis, and the sandboxed child process that runs it.

pkg_check_modules(semantics_libraries REQUIRED IMPORTED_TARGET
  gumbo icu-uc zlib libbrotlidec libzstd libseccomp)
find_library(SEPIA_STEMMER stemmer REQUIRED)

sepia_module(semantics LINKS PkgConfig::semantics_libraries ${SEPIA_STEMMER})
if(SEPIA_SANITIZE)
  target_compile_definitions(sepia_semantics PRIVATE SEPIA_SANITIZED)
endif()

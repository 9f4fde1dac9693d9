# The DNS resolver.

pkg_check_modules(cares REQUIRED IMPORTED_TARGET libcares)

sepia_module(dns LINKS PkgConfig::cares)

# Newer releases deprecate ares_getsock() and ares_query(), but Debian 12's has no replacements.
if(cares_VERSION VERSION_GREATER_EQUAL 1.28)
  target_compile_definitions(sepia_dns PRIVATE CARES_NO_DEPRECATED)
endif()

pkg_check_modules(re2 REQUIRED IMPORTED_TARGET GLOBAL re2)

sepia_module(cache USES http semantics eviction store LINKS PkgConfig::re2 OpenSSL::Crypto)

# Small helpers that every other module may use.

find_package(spdlog REQUIRED GLOBAL)
find_package(OpenSSL REQUIRED GLOBAL)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)

sepia_module(util PUBLIC_LINKS spdlog::spdlog LINKS PkgConfig::xxhash OpenSSL::Crypto)

# Proxy logins: the user database and the checking of passwords.
pkg_check_modules(xcrypt REQUIRED IMPORTED_TARGET libxcrypt)

sepia_module(auth LINKS PkgConfig::xcrypt OpenSSL::Crypto)

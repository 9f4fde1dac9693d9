# The trace-driven simulator behind `sepia simulate`.

find_package(Boost 1.81 REQUIRED COMPONENTS json)
pkg_check_modules(simulate_libraries REQUIRED IMPORTED_TARGET zlib libzstd)

sepia_module(simulate USES eviction http semantics
             LINKS Boost::json PkgConfig::simulate_libraries)
sepia_embed(sepia_simulate report.css)

# The access log, the diagnostic log and the metrics.

pkg_check_modules(prometheus REQUIRED IMPORTED_TARGET prometheus-cpp-core)

sepia_module(telemetry USES http LINKS PkgConfig::prometheus)

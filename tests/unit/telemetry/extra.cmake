# The telemetry tests check the JSON log lines with an independent parser.
find_package(Boost 1.81 REQUIRED COMPONENTS json)
target_link_libraries(telemetry_tests PRIVATE Boost::json)

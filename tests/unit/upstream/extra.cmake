# The tests use the socket helpers in tests/support.
target_link_libraries(upstream_tests PRIVATE test_support)

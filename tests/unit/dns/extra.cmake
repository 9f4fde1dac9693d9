# The tests use the name server in tests/support.
target_link_libraries(dns_tests PRIVATE test_support)

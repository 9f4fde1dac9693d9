# The tests call OpenSSL directly.
target_link_libraries(tls_tests PRIVATE OpenSSL::SSL)

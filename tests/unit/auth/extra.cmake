# The tests make password hashes with libcrypt.
target_link_libraries(auth_tests PRIVATE crypt)

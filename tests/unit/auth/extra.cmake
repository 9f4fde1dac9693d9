target_link_libraries(auth_tests PRIVATE crypt)

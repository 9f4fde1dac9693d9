# Builds the two child programs that the tests run: the real parser, and one that misbehaves.
foreach(child real_child faulty_child)
  add_executable(semantics_${child} "${CMAKE_CURRENT_LIST_DIR}/child/${child}.cpp")
  target_link_libraries(semantics_${child} PRIVATE sepia_semantics)
  target_include_directories(semantics_${child} PRIVATE "${PROJECT_SOURCE_DIR}/src/semantics")
  add_dependencies(semantics_tests semantics_${child})
  string(TOUPPER ${child} name)
  target_compile_definitions(semantics_tests PRIVATE
                             "SEPIA_${name}=\"$<TARGET_FILE:semantics_${child}>\"")
endforeach()

pkg_check_modules(semantics_test_libraries REQUIRED IMPORTED_TARGET
  zlib libbrotlienc libzstd libseccomp)
target_link_libraries(semantics_tests PRIVATE PkgConfig::semantics_test_libraries)

# Debian 13's Gumbo parses one of the pages that abort Debian 12's.
if(semantics_libraries_gumbo_VERSION VERSION_GREATER_EQUAL 0.13)
  target_compile_definitions(semantics_tests PRIVATE SEPIA_NEWER_GUMBO)
endif()

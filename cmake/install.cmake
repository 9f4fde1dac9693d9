# What `cmake --install` puts in place, and the .deb that CPack makes of it.

install(TARGETS sepia)
install(FILES systemd/sepia.sysusers DESTINATION lib/sysusers.d RENAME sepia.conf)
install(DIRECTORY docs/ TYPE DOC)
install(DIRECTORY config/ DESTINATION "${CMAKE_INSTALL_DOCDIR}/examples")
install(FILES systemd/low-ports.conf DESTINATION "${CMAKE_INSTALL_DOCDIR}/examples")

configure_file(cmake/install_service.cmake.in install_service.cmake @ONLY)
install(SCRIPT "${PROJECT_BINARY_DIR}/install_service.cmake")

set(SEPIA_MAINTAINER "Sepia <sepia@example.invalid>" CACHE STRING "The .deb's Maintainer field")

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PRE_BUILD_SCRIPTS "${PROJECT_SOURCE_DIR}/packaging/deb/compress.cmake")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "forward HTTP caching proxy")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "Sepia caches HTTP for a campus or office network, and tunnels HTTPS. It has
access rules, logins, Squid's log formats, a dashboard and Prometheus metrics.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_MAINTAINER "${SEPIA_MAINTAINER}")
set(CPACK_DEBIAN_PACKAGE_SECTION web)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS
    "ca-certificates, init-system-helpers, systemd-standalone-sysusers | systemd | systemd-sysusers")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS logrotate)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS apache2-utils)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA conffiles postinst prerm postrm)
list(TRANSFORM CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA PREPEND "${PROJECT_SOURCE_DIR}/packaging/deb/")
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
# Directories in the package get mode 755, whatever the builder's umask is.
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
include(CPack)

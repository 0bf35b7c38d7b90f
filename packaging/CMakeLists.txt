# What `cmake --install` adds to the libraries and their headers, and the .deb that CPack makes of it all.

include(CMakePackageConfigHelpers)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/takt)
get_property(modules GLOBAL PROPERTY TAKT_PKG_CONFIG_MODULES)
configure_file(takt-config.cmake.in takt-config.cmake @ONLY)
write_basic_package_version_file(takt-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(EXPORT takt-targets NAMESPACE takt:: DESTINATION ${package_folder})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/takt-config.cmake ${CMAKE_CURRENT_BINARY_DIR}/takt-config-version.cmake
        DESTINATION ${package_folder})

if(NOT PROJECT_IS_TOP_LEVEL)
  return()
endif()

install(TARGETS takt)
install(SCRIPT install_unit.cmake)
install(FILES ../README.md ../LICENSE TYPE DOC)
install(FILES ../LICENSE TYPE DOC RENAME copyright)
install(DIRECTORY ../docs ../projects TYPE DOC PATTERN CMakeLists.txt EXCLUDE PATTERN .gitignore EXCLUDE)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR})
set(CPACK_PACKAGE_CONTACT "The Takt project" CACHE STRING "The Maintainer field of the .deb")
set(CPACK_PACKAGE_DESCRIPTION
    "Function blocks that speak IEC 60870-5-101, -102, -103 and -104 in a\n\
deterministic scan cycle: the takt command, its systemd unit, and the\n\
headers and libraries for scan programs in C++.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "adduser, tzdata")
# Only C++ programs need these.
set(CPACK_DEBIAN_PACKAGE_SUGGESTS
    "g++, cmake, pkgconf, libcpp-httplib-dev, libfmt-dev, libmodbus-dev, libserialport-dev, libspdlog-dev, \
libsqlite3-dev, libssl-dev")
file(GLOB CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA debian/*)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_OUTPUT_CONFIG_FILE ${PROJECT_BINARY_DIR}/CPackConfig.cmake)
include(CPack)

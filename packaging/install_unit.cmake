# Runs during the installation, because only then is the prefix known that the unit must name.
set(prefix ${CMAKE_INSTALL_PREFIX})
cmake_path(ABSOLUTE_PATH prefix)
set(unit $ENV{DESTDIR}${prefix}/lib/systemd/system/takt.service)
message(STATUS "Installing: ${unit}")
configure_file(${CMAKE_CURRENT_LIST_DIR}/takt.service.in ${unit} @ONLY NO_SOURCE_PERMISSIONS)
list(APPEND CMAKE_INSTALL_MANIFEST_FILES ${prefix}/lib/systemd/system/takt.service)

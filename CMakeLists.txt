cmake_minimum_required(VERSION 3.25)
project(takt VERSION 0.1.0 DESCRIPTION "A soft-PLC runtime for telecontrol" LANGUAGES CXX)

option(TAKT_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(TAKT_INSTALL "Make the rules for cmake --install" ${PROJECT_IS_TOP_LEVEL})
option(TAKT_WARNINGS_AS_ERRORS "Treat compiler warnings as errors" OFF)
option(TAKT_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(TAKT_FUZZ "Build the fuzz targets with libFuzzer (needs Clang)" OFF)
option(TAKT_CAPTURES "Read pcap and pcapng files (needs libpcap)" ON)

include(GNUInstallDirs)
include(cmake/toolchain.cmake)
include(cmake/targets.cmake)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(fmt REQUIRED)

add_subdirectory(hal)
add_subdirectory(runtime)
add_subdirectory(blocks)
if(PROJECT_IS_TOP_LEVEL OR TAKT_TESTS)
  add_subdirectory(tools)
  add_subdirectory(projects)
endif()

if(TAKT_INSTALL)
  add_subdirectory(packaging)
endif()

if(TAKT_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()

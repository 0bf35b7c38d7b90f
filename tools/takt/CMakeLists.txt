# The commands are a library, so that tests call them without a process.
takt_library(cli PUBLIC takt::takt)

if(TAKT_CAPTURES)
  pkg_check_modules(PCAP REQUIRED IMPORTED_TARGET libpcap)
  target_link_libraries(takt_cli PRIVATE PkgConfig::PCAP)
  target_compile_definitions(takt_cli PUBLIC TAKT_CAPTURES)
endif()

add_executable(takt main.cpp)
target_link_libraries(takt PRIVATE takt::cli)

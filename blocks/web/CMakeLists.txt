option(TAKT_WEB "Serve the web page (needs cpp-httplib)" ON)

if(NOT TAKT_WEB)
  takt_library(web PUBLIC takt::runtime WITHOUT server)
  return()
endif()

find_package(nlohmann_json REQUIRED)
takt_pkg_config(httplib cpp-httplib)

takt_library(web PUBLIC takt::transport PRIVATE $<BUILD_INTERFACE:nlohmann_json::nlohmann_json> PkgConfig::httplib)
target_compile_definitions(takt_web PRIVATE TAKT_WEB TAKT_VERSION="${PROJECT_VERSION}")
if(TAKT_TLS)
  target_link_libraries(takt_web PRIVATE OpenSSL::SSL)
  target_compile_definitions(takt_web PRIVATE TAKT_TLS)
endif()

# Every file of page/ goes into the program, as a row {"/NAME", "OCTETS"sv} of page_files.inc.
file(GLOB page_files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/page page/[a-z]*)
set(rows "")
foreach(name IN LISTS page_files)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS page/${name})
  file(READ page/${name} hex HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${hex}")
  string(APPEND rows "{\"/${name}\", \"${escaped}\"sv},\n")
endforeach()
file(CONFIGURE OUTPUT page_files.inc CONTENT "@rows@" @ONLY)
target_include_directories(takt_web PRIVATE ${CMAKE_CURRENT_BINARY_DIR})

# The commands are a library, so that tests call them without a process.
takt_library(cli NOT_INSTALLED PUBLIC takt::takt)

if(TAKT_CAPTURES)
  pkg_check_modules(PCAP REQUIRED IMPORTED_TARGET libpcap)
  target_link_libraries(takt_cli PRIVATE PkgConfig::PCAP)
  target_compile_definitions(takt_cli PUBLIC TAKT_CAPTURES)
endif()

# The files of `takt new` go into the program, so that it needs none beside it.
file(GLOB_RECURSE templates CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/templates templates/*)
foreach(path IN LISTS templates)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS templates/${path})
  file(READ templates/${path} text)
  string(REPLACE / [[", "]] kind_and_name ${path})
  string(APPEND entries "TemplateFile{\"${kind_and_name}\", R\"template(${text})template\"},\n")
endforeach()
file(CONFIGURE OUTPUT templates.inc CONTENT "@entries@" @ONLY)
set_source_files_properties(src/new.cpp PROPERTIES INCLUDE_DIRECTORIES ${CMAKE_CURRENT_BINARY_DIR})

add_executable(takt main.cpp)
target_link_libraries(takt PRIVATE takt::cli)

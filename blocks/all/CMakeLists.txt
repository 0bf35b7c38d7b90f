# takt::takt is what a program links: the runtime and every layer of blocks.
takt_library(takt PUBLIC
  takt::device
  takt::files
  takt::gateway
  takt::iec60870
  takt::parameters
  takt::standard
  takt::storage
  takt::transport
  takt::web
)

find_package(CLI11 REQUIRED)
target_link_libraries(takt_takt PRIVATE $<BUILD_INTERFACE:CLI11::CLI11>)

# CLI11 is slow to compile. With -O0, though, the linker would give the whole program this file's slow std::string.
set_source_files_properties(src/arguments.cpp PROPERTIES
  COMPILE_OPTIONS $<$<CONFIG:Release>:-O1>
  COMPILE_DEFINITIONS TAKT_VERSION="${PROJECT_VERSION}")

# takt_library(NAME [NOT_INSTALLED] [PUBLIC targets...] [PRIVATE targets...] [WITHOUT folders...])
#
# Makes takt::NAME from this folder's include/ and src/. A layer sees only the headers of the targets that it
# names, so the build enforces the direction of includes. include/ is installed; internal/ holds the headers that only
# other layers and the tests see. WITHOUT leaves out optional folders of src/.
function(takt_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg NOT_INSTALLED "" "PUBLIC;PRIVATE;WITHOUT")
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} src/*.cpp)
  foreach(folder IN LISTS arg_WITHOUT)
    list(FILTER sources EXCLUDE REGEX "^src/${folder}/")
  endforeach()
  add_library(takt_${name} STATIC ${sources})
  add_library(takt::${name} ALIAS takt_${name})
  target_compile_features(takt_${name} PUBLIC cxx_std_20)
  target_include_directories(takt_${name} PRIVATE src PUBLIC
    $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/internal>)
  target_link_libraries(takt_${name} PUBLIC ${arg_PUBLIC} PRIVATE ${arg_PRIVATE})

  if(TAKT_INSTALL AND NOT arg_NOT_INSTALLED)
    set_target_properties(takt_${name} PROPERTIES EXPORT_NAME ${name})
    install(TARGETS takt_${name} EXPORT takt-targets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
    install(DIRECTORY include/ TYPE INCLUDE OPTIONAL)
  endif()
endfunction()

# takt_pkg_config(NAME MODULE)
#
# Makes PkgConfig::NAME for a library of takt::takt, and has the installed package look for it too.
function(takt_pkg_config name module)
  pkg_check_modules(${name} REQUIRED IMPORTED_TARGET GLOBAL ${module})
  set_property(GLOBAL APPEND PROPERTY TAKT_PKG_CONFIG_MODULES ${name} ${module})
endfunction()

# takt_tests(NAME targets...)
#
# Makes the doctest program NAME_tests from this folder's sources, and registers it with CTest.
function(takt_tests name)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_executable(${name}_tests ${sources})
  target_link_libraries(${name}_tests PRIVATE takt_test_main ${ARGN})
  takt_unit_test(${name} ${name}_tests)
endfunction()

# takt_unit_test(NAME PROGRAM [ARGUMENT...])
#
# Registers a test that also runs under the sanitizers, whose preset builds nothing else.
function(takt_unit_test name program)
  add_test(NAME ${name} COMMAND ${program} ${ARGN})
  set_tests_properties(${name} PROPERTIES LABELS unit TIMEOUT 300)
  add_dependencies(unit_tests ${program})
endfunction()

# Adds every folder below the current one that has a CMakeLists.txt.
function(takt_add_subdirectories)
  file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
  foreach(list IN LISTS lists)
    cmake_path(GET list PARENT_PATH folder)
    add_subdirectory(${folder})
  endforeach()
endfunction()

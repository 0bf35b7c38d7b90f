set(targets asdu link_104 link_serial capture hex project point_list recording store slave master)

add_library(takt_fuzz_targets STATIC decoders.cpp links.cpp projects.cpp readers.cpp stations.cpp store.cpp
                                     ../support/temporary_folder.cpp)
target_include_directories(takt_fuzz_targets PRIVATE .. ${PROJECT_SOURCE_DIR}/tools/takt/src
                                                       ${PROJECT_SOURCE_DIR}/blocks/storage/src)
target_compile_definitions(takt_fuzz_targets PRIVATE TAKT_PROJECTS="${PROJECT_SOURCE_DIR}/projects"
                           TAKT_STORED_STATE="${PROJECT_SOURCE_DIR}/tests/compatibility/state-1")
target_link_libraries(takt_fuzz_targets PUBLIC takt::cli)

if(TAKT_FUZZ)
  target_compile_options(takt_fuzz_targets PRIVATE -O1)
  foreach(target IN LISTS targets)
    add_executable(fuzz_${target} libfuzzer.cpp)
    target_compile_definitions(fuzz_${target} PRIVATE TAKT_FUZZ_TARGET=${target})
    target_link_libraries(fuzz_${target} PRIVATE takt_fuzz_targets)
    target_link_options(fuzz_${target} PRIVATE -fsanitize=fuzzer)
  endforeach()
else()
  add_executable(fuzz_tests fuzz_test.cpp)
  target_link_libraries(fuzz_tests PRIVATE takt_test_main takt_fuzz_targets)
  takt_unit_test(fuzz fuzz_tests)

  # Only libFuzzer can link it, but any build notices when it no longer compiles.
  add_library(fuzz_entry OBJECT libfuzzer.cpp)
  target_compile_definitions(fuzz_entry PRIVATE TAKT_FUZZ_TARGET=asdu)
  target_link_libraries(fuzz_entry PRIVATE takt::protocol)
endif()

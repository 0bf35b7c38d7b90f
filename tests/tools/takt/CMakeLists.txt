takt_tests(cli takt::cli takt_test_peer takt_test_support)
target_compile_definitions(cli_tests PRIVATE TAKT_SOURCE="${PROJECT_SOURCE_DIR}")

# Exit status and streams, as a shell sees them.
add_test(NAME program COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/program_test.sh $<TARGET_FILE:takt>
                              $<$<BOOL:${TAKT_TLS}>:tls>)

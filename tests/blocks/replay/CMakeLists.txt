takt_tests(replay takt::takt takt_test_support)
target_compile_definitions(replay_tests PRIVATE TAKT_PROJECTS="${PROJECT_SOURCE_DIR}/projects")

# Recordings of real processes on loopback, the demo among them.
add_test(NAME replay_processes COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/processes_test.sh ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}
                                       $<$<BOOL:${TAKT_TLS}>:tls> $<$<BOOL:${TAKT_MODBUS}>:modbus>)
set_tests_properties(replay_processes PROPERTIES TIMEOUT 180)

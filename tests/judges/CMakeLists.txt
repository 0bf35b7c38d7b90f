# tshark and scapy, which share no code with Takt, read frames that Takt wrote.

add_executable(write_frames write_frames.cpp)
target_link_libraries(write_frames PRIVATE takt::protocol)

# Debian's scapy is installed for the system's Python, which need not be the first on the path.
find_program(TAKT_JUDGE_PYTHON python3 HINTS /usr/bin REQUIRED)

foreach(judge tshark scapy)
  add_test(NAME judge_${judge} COMMAND ${TAKT_JUDGE_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/judge_${judge}.py
                                       $<TARGET_FILE:write_frames>)
  set_tests_properties(judge_${judge} PROPERTIES LABELS judge TIMEOUT 120)
endforeach()

add_executable(record_101 record_101.cpp)
target_link_libraries(record_101 PRIVATE takt::iec60870)
add_test(NAME judge_101 COMMAND ${TAKT_JUDGE_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/judge_101.py $<TARGET_FILE:record_101>)
set_tests_properties(judge_101 PROPERTIES LABELS judge TIMEOUT 120)

add_executable(record_103 record_103.cpp)
target_link_libraries(record_103 PRIVATE takt::iec60870)
add_test(NAME judge_103 COMMAND ${TAKT_JUDGE_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/judge_103.py $<TARGET_FILE:record_103>)
set_tests_properties(judge_103 PROPERTIES LABELS judge TIMEOUT 120)

# python3-jsonschema holds the schema against the loader.
add_test(NAME judge_schema COMMAND ${TAKT_JUDGE_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/judge_schema.py
                                   $<TARGET_FILE:takt> ${PROJECT_SOURCE_DIR}/projects)
set_tests_properties(judge_schema PROPERTIES LABELS judge TIMEOUT 120)

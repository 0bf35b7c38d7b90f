if(NOT TAKT_WEB)
  return()
endif()

find_package(nlohmann_json REQUIRED)
takt_tests(web takt::takt takt_test_support takt_test_peer nlohmann_json::nlohmann_json)

# The takt program on loopback: sockets, TLS, slow clients, and tshark as the judge of captures.
find_program(TAKT_JUDGE_PYTHON python3 HINTS /usr/bin REQUIRED)
add_test(NAME web_server COMMAND ${TAKT_JUDGE_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/server_test.py)
set_tests_properties(web_server PROPERTIES TIMEOUT 180 ENVIRONMENT "TAKT=$<TARGET_FILE:takt>;TAKT_TLS=$<BOOL:${TAKT_TLS}>")

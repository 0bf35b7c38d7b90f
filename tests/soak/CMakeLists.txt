# A sanitizer's own memory would break the caps and the bounds.
if(NOT TAKT_SANITIZE)
  add_test(NAME limits COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/limits_test.py)
  set_tests_properties(limits PROPERTIES TIMEOUT 300 ENVIRONMENT TAKT=$<TARGET_FILE:takt>)
endif()

if(TAKT_WEB)
  add_test(NAME soak COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/soak.py $<TARGET_FILE:takt> 10)
  set_tests_properties(soak PROPERTIES TIMEOUT 300)
endif()

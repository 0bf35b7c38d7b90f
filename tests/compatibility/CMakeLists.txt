add_test(NAME stored_state COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/state_test.py)
set_tests_properties(stored_state PROPERTIES TIMEOUT 120 ENVIRONMENT TAKT=$<TARGET_FILE:takt>)

# The packaging test builds and runs the program against an installation. This target is for the linter.
add_library(user_program OBJECT EXCLUDE_FROM_ALL program/main.cpp)
target_link_libraries(user_program PRIVATE takt::takt)

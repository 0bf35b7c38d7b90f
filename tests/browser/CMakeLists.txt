# Headless Chromium uses the page of a running takt.

if(NOT TAKT_WEB)
  return()
endif()

# Debian's Selenium is installed for the system's Python, which need not be the first on the path.
find_program(TAKT_JUDGE_PYTHON python3 HINTS /usr/bin REQUIRED)

add_test(NAME browser COMMAND ${TAKT_JUDGE_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_page.py $<TARGET_FILE:takt>)
set_tests_properties(browser PROPERTIES LABELS browser TIMEOUT 300)

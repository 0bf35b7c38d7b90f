# Compiles the template of `takt new --cpp` with this tree's warnings, and lets the linter see it.
add_library(template_program OBJECT ${PROJECT_SOURCE_DIR}/tools/takt/templates/cpp/main.cpp)
target_link_libraries(template_program PRIVATE takt::takt)

if(TAKT_INSTALL AND NOT TAKT_SANITIZE AND NOT CMAKE_CROSSCOMPILING)
  add_test(NAME packaging COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/packaging_test.py)
  set_tests_properties(packaging PROPERTIES TIMEOUT 600
    ENVIRONMENT "TAKT_BUILD=${PROJECT_BINARY_DIR};CXX=${CMAKE_CXX_COMPILER}")
endif()

# The manual describes a whole build, and one compiler pass over its examples is enough.
if(TAKT_SANITIZE OR CMAKE_CROSSCOMPILING OR NOT (TAKT_TLS AND TAKT_MODBUS AND TAKT_WEB))
  return()
endif()

add_test(NAME docs COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/docs_test.py)
set_tests_properties(docs PROPERTIES TIMEOUT 120 ENVIRONMENT "TAKT=$<TARGET_FILE:takt>")

# The stamp lets a change of prose pass without compiling the examples again.
file(GLOB pages CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/docs/*.md)
add_custom_command(OUTPUT examples.stamp BYPRODUCTS examples.cpp
  COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/extract_cpp.py ${CMAKE_CURRENT_BINARY_DIR}/examples.cpp
  COMMAND ${CMAKE_COMMAND} -E touch examples.stamp
  DEPENDS extract_cpp.py manual.py context.cpp.in ${PROJECT_SOURCE_DIR}/README.md ${pages}
  COMMENT "Extracting the manual's C++ examples")
add_library(docs_examples OBJECT examples.cpp examples.stamp)
target_link_libraries(docs_examples PRIVATE takt::takt)

# An excerpt leaves results unused, and may declare a name that the context has too.
target_compile_options(docs_examples PRIVATE -Wno-unused -Wno-unused-result -Wno-shadow)

find_package(doctest REQUIRED)

# Optimising test code costs more time in the compiler than it saves in the run.
add_compile_options(-O0)

add_library(takt_test_main STATIC main.cpp)
target_link_libraries(takt_test_main PUBLIC doctest::doctest)
target_compile_definitions(takt_test_main PUBLIC DOCTEST_CONFIG_SUPER_FAST_ASSERTS DOCTEST_CONFIG_USE_STD_HEADERS)
target_include_directories(takt_test_main PUBLIC .)

add_custom_target(unit_tests)
takt_add_subdirectories()

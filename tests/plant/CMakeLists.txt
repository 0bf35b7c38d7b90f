file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(plant_simulation ${sources})
target_include_directories(plant_simulation PRIVATE ..)
target_link_libraries(plant_simulation PRIVATE takt::takt takt_test_support)
target_compile_options(plant_simulation PRIVATE $<$<CONFIG:Release>:-O1>)

# Only the few run under the sanitizers too.
add_test(NAME plant COMMAND plant_simulation --seeds 300)
add_test(NAME plant_few COMMAND plant_simulation --first 301 --seeds 5)
set_tests_properties(plant plant_few PROPERTIES TIMEOUT 300)
set_tests_properties(plant_few PROPERTIES LABELS unit)

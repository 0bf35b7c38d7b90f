file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(plant_simulation ${sources})
target_include_directories(plant_simulation PRIVATE ..)
target_link_libraries(plant_simulation PRIVATE takt::takt takt_test_support)
target_compile_options(plant_simulation PRIVATE $<$<CONFIG:Release>:-O1>)

# Only the few run under the sanitizers too.
add_test(NAME plant COMMAND plant_simulation --seeds 300)
set_tests_properties(plant PROPERTIES TIMEOUT 300)
takt_unit_test(plant_few plant_simulation --first 301 --seeds 5)

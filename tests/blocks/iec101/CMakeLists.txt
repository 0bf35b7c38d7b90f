takt_tests(iec101 takt::iec60870 takt_test_support)

if(TAKT_MODBUS)
  target_sources(iec101_tests PRIVATE coupler/coupler_test.cpp)
  target_link_libraries(iec101_tests PRIVATE PkgConfig::modbus)
endif()

# It runs in virtual time, and fails if it misses its target.
takt_unit_test(serial_benchmark serial_benchmark)

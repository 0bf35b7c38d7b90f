option(TAKT_TLS "Speak TLS (needs OpenSSL 3)" ON)
option(TAKT_MODBUS "Speak Modbus (needs libmodbus)" ON)

takt_pkg_config(serialport libserialport)
takt_pkg_config(sqlite sqlite3)

if(TAKT_TLS)
  find_package(OpenSSL 3 REQUIRED GLOBAL)
  takt_library(hal PUBLIC Threads::Threads PRIVATE PkgConfig::serialport PkgConfig::sqlite OpenSSL::SSL)
else()
  takt_library(hal PUBLIC Threads::Threads PRIVATE PkgConfig::serialport PkgConfig::sqlite WITHOUT tls)
  target_compile_definitions(takt_hal PRIVATE TAKT_WITHOUT_TLS)
endif()

if(TAKT_MODBUS)
  takt_pkg_config(modbus libmodbus)
  target_link_libraries(takt_hal PRIVATE PkgConfig::modbus)
  set_source_files_properties(src/fieldbus/modbus.cpp PROPERTIES COMPILE_DEFINITIONS TAKT_MODBUS)
endif()

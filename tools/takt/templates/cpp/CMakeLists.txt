cmake_minimum_required(VERSION 3.25)
project(plc LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Release or Debug" FORCE)
endif()

find_package(takt REQUIRED)

add_executable(plc main.cpp)
target_link_libraries(plc PRIVATE takt::takt)

cmake_minimum_required(VERSION 3.25)
project(user_program LANGUAGES CXX)

find_package(takt 0.1 REQUIRED)
add_executable(user_program main.cpp)
target_link_libraries(user_program PRIVATE takt::takt)

cmake_minimum_required(VERSION 3.20)
project(consumer LANGUAGES C CXX)

find_package(rsfs-codec 1 REQUIRED)

add_executable(example-c example.c)
target_link_libraries(example-c PRIVATE rsfs::codec)

add_executable(example-cpp example.cpp)
target_link_libraries(example-cpp PRIVATE rsfs::codec)

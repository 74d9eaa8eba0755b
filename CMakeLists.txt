cmake_minimum_required(VERSION 3.25)
project(rsfs VERSION 1.0.0 LANGUAGES C CXX)

if(NOT CMAKE_SIZEOF_VOID_P EQUAL 8)
  message(FATAL_ERROR "rsfs needs a 64-bit system. It keeps sizes, offsets and times in size_t, "
    "off_t and time_t, and 32 bits would silently cut them short. Build for amd64 or arm64.")
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2")

option(BUILD_TESTING "Build the tests" ON)

include(GNUInstallDirs)
include(cmake/Layer.cmake)

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(fmt REQUIRED)
find_package(Boost REQUIRED COMPONENTS filesystem)
pkg_check_modules(XXHASH REQUIRED IMPORTED_TARGET libxxhash)
find_path(ROCKSDB_INCLUDE_DIR rocksdb/db.h REQUIRED)
find_library(ROCKSDB_LIBRARY rocksdb REQUIRED)

add_subdirectory(codec)
add_subdirectory(fs)
add_subdirectory(tools)
add_subdirectory(systemd)

if(BUILD_TESTING)
  enable_testing()
  add_subdirectory(tests)
endif()

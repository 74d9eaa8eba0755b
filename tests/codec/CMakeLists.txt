# Also a project of its own, with only the codec and GoogleTest, for the check-*.sh scripts.
if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  cmake_minimum_required(VERSION 3.20)
  project(rsfs-codec-tests LANGUAGES CXX)
  enable_testing()
  set(RSFS_WARNINGS -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror)
  set(RSFS_TEST_OPTIONS ${RSFS_WARNINGS} -O1)
  add_subdirectory(../../codec codec)
  if(CMAKE_CROSSCOMPILING)
    set(GTEST_SOURCES /usr/src/googletest/googletest CACHE PATH "GoogleTest's source tree")
    add_library(gtest_main ${GTEST_SOURCES}/src/gtest-all.cc ${GTEST_SOURCES}/src/gtest_main.cc)
    target_include_directories(gtest_main SYSTEM
      PUBLIC ${GTEST_SOURCES}/include PRIVATE ${GTEST_SOURCES})
    target_compile_options(gtest_main PRIVATE -O0)
    add_library(GTest::gtest_main ALIAS gtest_main)
  else()
    find_package(GTest REQUIRED)
  endif()
endif()

add_executable(test-codec
  allocation_test.cpp
  code_test.cpp
  format_test.cpp
  incremental_test.cpp
  interface_test.cpp
  methods_test.cpp
  paper_test.cpp
  shards.cpp)
target_include_directories(test-codec PRIVATE ${rsfs-codec_SOURCE_DIR}/src)
target_compile_options(test-codec PRIVATE ${RSFS_TEST_OPTIONS})
target_link_libraries(test-codec PRIVATE rsfs-codec-static GTest::gtest_main)
target_link_options(test-codec PRIVATE LINKER:--wrap=_Znwm,--wrap=_ZnwmSt11align_val_t)
add_test(NAME codec COMMAND test-codec --gtest_brief=1)

foreach(kernel portable unknown)
  add_test(NAME codec-kernel-${kernel} COMMAND test-codec --gtest_filter=*TheDefaultKernel*)
  set_tests_properties(codec-kernel-${kernel} PROPERTIES ENVIRONMENT RSFS_CODEC_KERNEL=${kernel})
endforeach()

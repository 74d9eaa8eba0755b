if(NOT TARGET GTest::gtest_main)
  find_package(GTest REQUIRED)
endif()

add_executable(codec-tests
  code_test.cpp
  incremental_test.cpp
  methods_test.cpp
  shards.cpp)
target_include_directories(codec-tests PRIVATE ${rsfs-codec_SOURCE_DIR}/src)
target_link_libraries(codec-tests PRIVATE rsfs-codec-static GTest::gtest_main)
add_test(NAME codec COMMAND codec-tests)

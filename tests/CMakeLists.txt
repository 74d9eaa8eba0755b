find_package(GTest REQUIRED)

# Tests spend their time in the code under test, so their own sources are built for a quick compile.
set(RSFS_TEST_OPTIONS ${RSFS_WARNINGS} -O1)
set(RSFS_TEST_ENVIRONMENT TSAN_OPTIONS=suppressions=${CMAKE_CURRENT_SOURCE_DIR}/tsan.supp)
set(RSFS_TEST_TIMEOUT 900)
if(CMAKE_CROSSCOMPILING)
  set(RSFS_TEST_TIMEOUT 9000)  # An emulator is at least ten times as slow.
endif()

# rsfs_test(NAME LIBS...): the GoogleTest program test-NAME, from the sources in the current
# directory, and the ctest test NAME that runs it.
function(rsfs_test name)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_executable(test-${name} ${sources})
  target_include_directories(test-${name} PRIVATE ${PROJECT_SOURCE_DIR})
  target_compile_options(test-${name} PRIVATE ${RSFS_TEST_OPTIONS})
  # With a sanitizer, optimising them takes longer than running them.
  if(RSFS_SANITIZE)
    target_compile_options(test-${name} PRIVATE -O0)
  endif()
  target_link_libraries(test-${name} PRIVATE ${ARGN} GTest::gtest_main)
  add_test(NAME ${name} COMMAND test-${name} --gtest_brief=1)
  set_tests_properties(${name} PROPERTIES
    TIMEOUT ${RSFS_TEST_TIMEOUT} ENVIRONMENT ${RSFS_TEST_ENVIRONMENT})
endfunction()

if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
  # Nothing is linked, so this needs no 32-bit library.
  add_test(NAME refuses-32-bits COMMAND ${CMAKE_COMMAND} --fresh -G ${CMAKE_GENERATOR}
    -S ${PROJECT_SOURCE_DIR} -B 32-bits -DCMAKE_C_FLAGS=-m32 -DCMAKE_CXX_FLAGS=-m32
    -DCMAKE_TRY_COMPILE_TARGET_TYPE=STATIC_LIBRARY)
  set_tests_properties(refuses-32-bits PROPERTIES PASS_REGULAR_EXPRESSION "needs a 64-bit system")
endif()

file(GLOB folders CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(list_file IN LISTS folders)
  cmake_path(GET list_file PARENT_PATH folder)
  add_subdirectory(${folder})
endforeach()

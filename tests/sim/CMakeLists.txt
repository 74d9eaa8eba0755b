add_executable(rsfs-soak faults.cpp fixed_time.cpp simulation.cpp site.cpp soak.cpp)
target_compile_options(rsfs-soak PRIVATE ${RSFS_TEST_OPTIONS})
target_link_libraries(rsfs-soak PRIVATE rsfs-test-support)
target_link_options(rsfs-soak PRIVATE LINKER:--wrap=_ZNSt6chrono3_V212system_clock3nowEv)

set(crashes 600)
if(RSFS_SANITIZE)
  set(crashes 120) # Each takes more than ten times as long.
endif()
add_test(NAME crashes COMMAND rsfs-soak ${crashes} 1)
set_tests_properties(crashes PROPERTIES TIMEOUT 600 ENVIRONMENT ${RSFS_TEST_ENVIRONMENT})
set_target_properties(rsfs-soak PROPERTIES UNITY_BUILD ${RSFS_UNITY} UNITY_BUILD_BATCH_SIZE 0)

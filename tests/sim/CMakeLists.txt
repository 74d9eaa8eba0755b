add_executable(rsfs-soak careless.cpp faults.cpp fixed_time.cpp ledger.cpp shell.cpp
               simulation.cpp site.cpp soak.cpp truth.cpp)
target_compile_options(rsfs-soak PRIVATE ${RSFS_TEST_OPTIONS})
target_link_libraries(rsfs-soak PRIVATE rsfs-test-support rsfs-cli)
target_link_options(rsfs-soak PRIVATE LINKER:--wrap=_ZNSt6chrono3_V212system_clock3nowEv)

set(crashes 600)
set(admins 100)
if(RSFS_SANITIZE OR CMAKE_CROSSCOMPILING)
  # Each takes more than ten times as long.
  set(crashes 120)
  set(admins 10)
endif()
add_test(NAME crashes COMMAND rsfs-soak ${crashes} 1)
add_test(NAME careless-admin COMMAND rsfs-soak --admin ${admins} 1)
set_tests_properties(crashes careless-admin PROPERTIES
  TIMEOUT 600 ENVIRONMENT ${RSFS_TEST_ENVIRONMENT})
set_target_properties(rsfs-soak PROPERTIES UNITY_BUILD ${RSFS_UNITY} UNITY_BUILD_BATCH_SIZE 0)

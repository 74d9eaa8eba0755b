rsfs_test(engine rsfs-test-support rsfs-control)
set_target_properties(test-engine PROPERTIES UNITY_BUILD ${RSFS_UNITY} UNITY_BUILD_BATCH_SIZE 0)

# These are the slowest tests, so they run as two halves, and start first.
add_test(NAME engine-second-half COMMAND test-engine --gtest_brief=1)
set(halves "${RSFS_TEST_ENVIRONMENT};GTEST_TOTAL_SHARDS=2")
set_tests_properties(engine PROPERTIES COST 100 ENVIRONMENT "${halves};GTEST_SHARD_INDEX=0")
set_tests_properties(engine-second-half PROPERTIES
  COST 100 TIMEOUT ${RSFS_TEST_TIMEOUT} ENVIRONMENT "${halves};GTEST_SHARD_INDEX=1")

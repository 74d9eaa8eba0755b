rsfs_test(pool rsfs-test-support)
set_target_properties(test-pool PROPERTIES UNITY_BUILD ${RSFS_UNITY} UNITY_BUILD_BATCH_SIZE 0)

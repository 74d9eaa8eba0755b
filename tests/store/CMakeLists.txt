rsfs_test(store rsfs-test-support)
set_target_properties(test-store PROPERTIES UNITY_BUILD ${RSFS_UNITY} UNITY_BUILD_BATCH_SIZE 0)

rsfs_test(formats rsfs-test-support)
set_target_properties(test-formats PROPERTIES UNITY_BUILD ${RSFS_UNITY} UNITY_BUILD_BATCH_SIZE 0)

rsfs_test(engine rsfs-test-support rsfs-control)
set_target_properties(test-engine PROPERTIES UNITY_BUILD ${RSFS_UNITY} UNITY_BUILD_BATCH_SIZE 0)

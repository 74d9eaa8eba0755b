rsfs_test(tree rsfs-engine)
set_target_properties(test-tree PROPERTIES UNITY_BUILD ${RSFS_UNITY} UNITY_BUILD_BATCH_SIZE 0)

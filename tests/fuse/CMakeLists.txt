rsfs_test(fuse rsfs-fuse)
set_tests_properties(fuse PROPERTIES LABELS mount SKIP_REGULAR_EXPRESSION "SKIPPED: ")
set_target_properties(test-fuse PROPERTIES UNITY_BUILD ${RSFS_UNITY} UNITY_BUILD_BATCH_SIZE 0)

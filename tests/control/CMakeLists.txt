rsfs_test(control rsfs-daemon)
set_target_properties(test-control PROPERTIES UNITY_BUILD ${RSFS_UNITY})

rsfs_test(meta rsfs-control rsfs-test-support)

rsfs_test(disk rsfs-test-support)

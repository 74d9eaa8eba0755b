rsfs_test(control rsfs-control)

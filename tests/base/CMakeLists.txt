rsfs_test(base rsfs-base)

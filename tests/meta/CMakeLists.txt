rsfs_test(meta rsfs-meta)

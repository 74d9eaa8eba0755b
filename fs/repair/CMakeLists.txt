rsfs_layer(repair rsfs-jobs)

rsfs_layer(extract rsfs-jobs)

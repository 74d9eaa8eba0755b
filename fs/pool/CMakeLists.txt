rsfs_layer(pool rsfs-disk)

rsfs_layer(jobs rsfs-tree)

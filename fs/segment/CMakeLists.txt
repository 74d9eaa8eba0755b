rsfs_layer(segment rsfs-blocks)

rsfs_layer(mirror rsfs-blocks)

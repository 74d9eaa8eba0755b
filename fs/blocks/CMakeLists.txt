rsfs_layer(blocks rsfs-pool rsfs-codec-static)

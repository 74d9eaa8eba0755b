rsfs_layer(store rsfs-pool rsfs-codec-static)

rsfs_layer(tree rsfs-meta)

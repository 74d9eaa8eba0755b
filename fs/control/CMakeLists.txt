rsfs_layer(control rsfs-engine rsfs-extract)

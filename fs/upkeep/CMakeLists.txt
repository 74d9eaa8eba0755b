rsfs_layer(upkeep rsfs-tree)

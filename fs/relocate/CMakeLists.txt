rsfs_layer(relocate rsfs-repair)

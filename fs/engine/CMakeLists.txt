rsfs_layer(engine rsfs-relocate)

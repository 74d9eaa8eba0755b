rsfs_layer(daemon rsfs-fuse rsfs-control)

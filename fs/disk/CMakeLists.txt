rsfs_layer(disk rsfs-os)

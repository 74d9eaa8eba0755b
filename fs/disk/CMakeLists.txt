rsfs_layer(disk rsfs-base Boost::filesystem)

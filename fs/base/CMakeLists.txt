rsfs_layer(base fmt::fmt PkgConfig::XXHASH Threads::Threads)

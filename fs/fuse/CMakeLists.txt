pkg_check_modules(FUSE REQUIRED IMPORTED_TARGET fuse3>=3.14)

rsfs_layer(fuse rsfs-engine rsfs-os PkgConfig::FUSE)

pkg_check_modules(SYSTEMD REQUIRED IMPORTED_TARGET GLOBAL libsystemd)
pkg_check_modules(MOUNT REQUIRED IMPORTED_TARGET GLOBAL mount)

rsfs_layer(os rsfs-base Boost::filesystem PkgConfig::SYSTEMD PkgConfig::MOUNT)

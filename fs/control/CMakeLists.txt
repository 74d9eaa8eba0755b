pkg_check_modules(SYSTEMD REQUIRED IMPORTED_TARGET GLOBAL libsystemd)
pkg_check_modules(MOUNT REQUIRED IMPORTED_TARGET GLOBAL mount)
rsfs_layer(control rsfs-upkeep PkgConfig::SYSTEMD PkgConfig::MOUNT)

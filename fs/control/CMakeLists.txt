pkg_check_modules(SYSTEMD REQUIRED IMPORTED_TARGET GLOBAL libsystemd)
rsfs_layer(control rsfs-upkeep PkgConfig::SYSTEMD)

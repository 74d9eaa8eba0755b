rsfs_test(disk rsfs-test-support)

# The tests on real mounts put a loop device on this.
pkg_check_modules(FUSE REQUIRED IMPORTED_TARGET fuse3)
add_executable(rsfs-bad-sector bad_sector/main.cpp)
target_compile_options(rsfs-bad-sector PRIVATE ${RSFS_TEST_OPTIONS})
target_link_libraries(rsfs-bad-sector PRIVATE PkgConfig::FUSE)

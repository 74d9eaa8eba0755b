# What tools/bench/filesystem.sh needs beside the product. It builds them when it runs.
pkg_check_modules(FUSE REQUIRED IMPORTED_TARGET fuse3)

add_executable(rsfs-segment-table EXCLUDE_FROM_ALL segment_table.cpp)
target_compile_options(rsfs-segment-table PRIVATE ${RSFS_WARNINGS})
target_link_libraries(rsfs-segment-table PRIVATE rsfs-meta)

add_executable(rsfs-slow-disk EXCLUDE_FROM_ALL slow_disk.cpp)
target_compile_options(rsfs-slow-disk PRIVATE ${RSFS_WARNINGS})
target_link_libraries(rsfs-slow-disk PRIVATE rsfs-base PkgConfig::FUSE)

add_executable(rsfs-empty-files EXCLUDE_FROM_ALL empty_files.cpp)
target_compile_options(rsfs-empty-files PRIVATE ${RSFS_WARNINGS})
target_link_libraries(rsfs-empty-files PRIVATE rsfs-meta)

add_executable(rsfs-memory-fs EXCLUDE_FROM_ALL memory_fs.cpp)
target_compile_options(rsfs-memory-fs PRIVATE ${RSFS_WARNINGS})
target_link_libraries(rsfs-memory-fs PRIVATE rsfs-base PkgConfig::FUSE)

add_custom_target(bench-helpers)
add_dependencies(bench-helpers rsfs-empty-files rsfs-memory-fs rsfs-segment-table rsfs-slow-disk)

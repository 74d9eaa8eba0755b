# Each layer uses only those before it.
add_subdirectory(base)
add_subdirectory(disk)
add_subdirectory(pool)
add_subdirectory(store)
add_subdirectory(meta)
add_subdirectory(tree)
add_subdirectory(upkeep)
add_subdirectory(fuse)

# Defines the imported target rsfs::codec.
include(${CMAKE_CURRENT_LIST_DIR}/rsfs-codec-targets.cmake)

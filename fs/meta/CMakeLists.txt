rsfs_layer(meta rsfs-mirror rsfs-segment ${ROCKSDB_LIBRARY})
target_include_directories(rsfs-meta SYSTEM PRIVATE ${ROCKSDB_INCLUDE_DIR})

rsfs_layer(meta rsfs-mirror rsfs-segment ${ROCKSDB_LIBRARY})

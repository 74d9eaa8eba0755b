rsfs_layer(meta rsfs-store ${ROCKSDB_LIBRARY})

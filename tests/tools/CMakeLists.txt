rsfs_test(tools rsfs-cli)

# The *_test.sh files here are run as those of tests/mount are.
include(../mount/CMakeLists.txt)

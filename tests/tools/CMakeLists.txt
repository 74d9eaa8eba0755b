rsfs_test(tools rsfs-cli)
set_target_properties(test-tools PROPERTIES UNITY_BUILD ${RSFS_UNITY})

# The *_test.sh files here are run as those of tests/mount are.
include(../mount/CMakeLists.txt)

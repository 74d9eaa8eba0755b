add_subdirectory(cli)
add_subdirectory(bench/filesystem)
# rsfs-bench needs a peer to race, and is no part of the packages.
find_path(ISAL_INCLUDE_DIR isa-l/erasure_code.h)
if(ISAL_INCLUDE_DIR AND BUILD_TESTING AND NOT RSFS_SANITIZE)
  add_subdirectory(bench)
endif()

function(rsfs_program name source destination)
  add_executable(${name} ${source})
  target_compile_options(${name} PRIVATE ${RSFS_WARNINGS})
  target_link_libraries(${name} PRIVATE rsfs-cli)
  install(TARGETS ${name} DESTINATION ${destination})
endfunction()

rsfs_program(rsfs rsfs.cpp ${CMAKE_INSTALL_BINDIR})
rsfs_program(rsfs-scrub rsfs_scrub.cpp ${CMAKE_INSTALL_BINDIR})
rsfs_program(mount.rsfs mount_rsfs.cpp ${CMAKE_INSTALL_SBINDIR})
rsfs_program(umount.fuse.rsfs umount_rsfs.cpp ${CMAKE_INSTALL_SBINDIR})

# The mount table gives the type as fuse.rsfs, so that is the helper that a remount looks for.
add_custom_command(TARGET mount.rsfs POST_BUILD
  COMMAND ${CMAKE_COMMAND} -E create_symlink mount.rsfs mount.fuse.rsfs
  WORKING_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
install(FILES ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/mount.fuse.rsfs DESTINATION ${CMAKE_INSTALL_SBINDIR})

install(FILES man/rsfs.1 man/rsfs-scrub.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES man/rsfs.conf.5 DESTINATION ${CMAKE_INSTALL_MANDIR}/man5)
install(FILES man/mount.rsfs.8 man/mount.fuse.rsfs.8 man/umount.fuse.rsfs.8
  DESTINATION ${CMAKE_INSTALL_MANDIR}/man8)
foreach(program rsfs rsfs-scrub)
  install(FILES completion.bash RENAME ${program}
    DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endforeach()

set(RSFS_UNIT_DIR lib/systemd/system CACHE STRING "Where systemd units go, under the prefix")

# Services are written while installing, since `cmake --install --prefix` may move the programs.
foreach(unit rsfs@.service rsfs-scrub@.service)
  install(CODE "
    get_filename_component(bindir [[${CMAKE_INSTALL_BINDIR}]] ABSOLUTE
      BASE_DIR \"\${CMAKE_INSTALL_PREFIX}/\")
    file(READ [[${CMAKE_CURRENT_SOURCE_DIR}/${unit}]] text)
    string(REPLACE /usr/bin/ \"\${bindir}/\" text \"\${text}\")
    file(WRITE [[${CMAKE_CURRENT_BINARY_DIR}/${unit}]] \"\${text}\")")
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${unit} DESTINATION ${RSFS_UNIT_DIR})
endforeach()
install(FILES rsfs-scrub@.timer DESTINATION ${RSFS_UNIT_DIR})

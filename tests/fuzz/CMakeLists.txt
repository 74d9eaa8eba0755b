rsfs_test(fuzz rsfs-control)

# run.sh builds this with clang. It has the parsers' sources and no layer, which keeps that quick;
# the linker drops the functions beside them that would need one.
if(CMAKE_CXX_COMPILER_ID STREQUAL Clang)
  set(parsers base/checksum base/log base/result base/text control/messages meta/keys meta/records
      meta/versions pool/quorum pool/superblock pool/shard_header mirror/catalogue mirror/frame
      blocks/inner_code segment/segment segment/segment_records segment/shard_format)
  list(TRANSFORM parsers REPLACE ".+" "${PROJECT_SOURCE_DIR}/fs/\\0.cpp")
  set(sanitizers -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all)

  add_executable(rsfs-fuzz EXCLUDE_FROM_ALL libfuzzer/main.cpp targets.cpp ${parsers})
  target_include_directories(rsfs-fuzz PRIVATE ${PROJECT_SOURCE_DIR}
      $<TARGET_PROPERTY:rsfs-codec-static,INTERFACE_INCLUDE_DIRECTORIES>)
  target_compile_options(rsfs-fuzz PRIVATE ${sanitizers} -O1 -gline-tables-only -ffunction-sections)
  target_link_options(rsfs-fuzz PRIVATE ${sanitizers} LINKER:--gc-sections,-z,start-stop-gc)
  target_link_libraries(rsfs-fuzz PRIVATE fmt::fmt PkgConfig::XXHASH)
endif()

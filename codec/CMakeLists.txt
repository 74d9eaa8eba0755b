# librsfs-codec. Builds on its own (cmake -S codec) or as a subdirectory.
cmake_minimum_required(VERSION 3.20)
project(rsfs-codec VERSION 1.0.0 DESCRIPTION "Reed-Solomon erasure codes in O(n log n)" LANGUAGES CXX)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The type of build" FORCE)
endif()

add_library(rsfs-codec-objects OBJECT
  src/c_api.cpp
  src/code.cpp
  src/dispatch.cpp
  src/execute.cpp
  src/factors.cpp
  src/incremental_encoder.cpp
  src/kernels/tables.cpp
  src/known_answer.cpp
  src/methods/algorithm2.cpp
  src/methods/direct.cpp
  src/methods/group_encoder.cpp
  src/methods/method.cpp
  src/methods/syndrome_decoder.cpp
  src/plan_cache.cpp
  src/planner.cpp
  src/strip.cpp)
target_compile_features(rsfs-codec-objects PUBLIC cxx_std_20)
target_include_directories(rsfs-codec-objects PRIVATE include src)
target_compile_options(rsfs-codec-objects PRIVATE ${RSFS_WARNINGS})
set_target_properties(rsfs-codec-objects PROPERTIES
  POSITION_INDEPENDENT_CODE ON
  CXX_VISIBILITY_PRESET hidden
  VISIBILITY_INLINES_HIDDEN ON)

# Kernels are optimised in every type of build, since they depend on inlining. Tracking their
# unrolled variables for a debugger would take longer than compiling them, hence -g1.
function(rsfs_codec_kernel name)
  target_sources(rsfs-codec-objects PRIVATE src/kernels/${name}.cpp)
  set_property(SOURCE src/kernels/${name}.cpp PROPERTY COMPILE_OPTIONS -O2 -g1 ${ARGN})
endfunction()

rsfs_codec_kernel(portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|amd64|AMD64)$")
  target_compile_definitions(rsfs-codec-objects PRIVATE RSFS_CODEC_X86)
  rsfs_codec_kernel(ssse3 -mssse3)
  rsfs_codec_kernel(avx2 -mavx2)
  rsfs_codec_kernel(avx2_gfni -mavx2 -mgfni)
  rsfs_codec_kernel(avx512_gfni -mavx512f -mavx512bw -mgfni)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "^(aarch64|arm64)$")
  target_compile_definitions(rsfs-codec-objects PRIVATE RSFS_CODEC_NEON)
  rsfs_codec_kernel(neon)
endif()

add_library(rsfs-codec SHARED $<TARGET_OBJECTS:rsfs-codec-objects>)
add_library(rsfs-codec-static STATIC $<TARGET_OBJECTS:rsfs-codec-objects>)
add_library(rsfs::codec ALIAS rsfs-codec)
foreach(library rsfs-codec rsfs-codec-static)
  target_compile_features(${library} PUBLIC cxx_std_20)
  target_include_directories(${library} PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
endforeach()
set_target_properties(rsfs-codec PROPERTIES
  EXPORT_NAME codec
  VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}
  LINK_DEPENDS ${PROJECT_SOURCE_DIR}/cmake/exports.map)
target_link_options(rsfs-codec PRIVATE
  LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/rsfs-codec)
install(TARGETS rsfs-codec EXPORT rsfs-codec)
install(DIRECTORY include/ TYPE INCLUDE)
install(EXPORT rsfs-codec NAMESPACE rsfs:: FILE rsfs-codec-targets.cmake DESTINATION ${package_dir})
write_basic_package_version_file(rsfs-codec-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/rsfs-codec-config.cmake ${PROJECT_BINARY_DIR}/rsfs-codec-config-version.cmake
  DESTINATION ${package_dir})

# The .pc file is written while installing, since `cmake --install --prefix` may change the prefix.
install(CODE "
  set(description \"${PROJECT_DESCRIPTION}\")
  set(version ${PROJECT_VERSION})
  get_filename_component(prefix \"\${CMAKE_INSTALL_PREFIX}/\" ABSOLUTE)
  cmake_path(APPEND libdir [[\${prefix}]] \"${CMAKE_INSTALL_LIBDIR}\")
  cmake_path(APPEND includedir [[\${prefix}]] \"${CMAKE_INSTALL_INCLUDEDIR}\")
  configure_file(\"${PROJECT_SOURCE_DIR}/cmake/rsfs-codec.pc.in\"
    \"${PROJECT_BINARY_DIR}/rsfs-codec.pc\" @ONLY)")
install(FILES ${PROJECT_BINARY_DIR}/rsfs-codec.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

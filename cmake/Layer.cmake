# Warnings for the project's own sources, and the way that a layer is declared.

# Off for users, whose compiler or libraries may be newer and warn of more. tools/common.sh sets it.
option(RSFS_WERROR "Treat warnings as errors" OFF)
option(RSFS_UNITY "Compile each layer as one unit, which takes a quarter of the time" ON)
set(RSFS_SANITIZE "" CACHE STRING "Sanitizers to build with: address,undefined or thread")

set(RSFS_WARNINGS -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wold-style-cast
    -Wnon-virtual-dtor -Woverloaded-virtual -Wimplicit-fallthrough -Wno-missing-field-initializers
    # GCC 12 raises these inside the standard library, on correct code.
    $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict -Wno-maybe-uninitialized>
    # Checks the annotations of fs/base/mutex.hpp.
    $<$<CXX_COMPILER_ID:Clang>:-Wthread-safety>
    $<$<AND:$<BOOL:${RSFS_WERROR}>,$<CXX_COMPILER_ID:Clang>>:-Werror=thread-safety>
    $<$<BOOL:${RSFS_WERROR}>:-Werror>)

if(RSFS_SANITIZE)
  add_compile_options(-fsanitize=${RSFS_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${RSFS_SANITIZE})
  # As a shared library beside ASan, GCC's UBSan ignores log_path, and a daemon's report is lost.
  add_link_options("$<$<CXX_COMPILER_ID:GNU>:-static-libasan;-static-libubsan>")
endif()

# rsfs_layer(NAME USES...): the library rsfs-NAME, from the sources in the current directory. USES
# are the libraries that it links. Every header is on its include path, and a static library may
# have undefined symbols, so the build does not enforce the layers: tools/check-layers.sh does.
function(rsfs_layer name)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_library(rsfs-${name} STATIC ${sources})
  target_include_directories(rsfs-${name} PUBLIC ${PROJECT_SOURCE_DIR})
  target_compile_options(rsfs-${name} PRIVATE ${RSFS_WARNINGS})
  target_link_libraries(rsfs-${name} PUBLIC ${ARGN})
  set_target_properties(rsfs-${name} PROPERTIES UNITY_BUILD ${RSFS_UNITY} UNITY_BUILD_BATCH_SIZE 0)
endfunction()

find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(rsfs-bench ${sources})
target_compile_options(rsfs-bench PRIVATE ${RSFS_WARNINGS})
target_include_directories(rsfs-bench SYSTEM PRIVATE ${ISAL_INCLUDE_DIR})
# ISA-L is loaded at run time, so that two of its versions can share a process.
target_link_libraries(rsfs-bench PRIVATE
  CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json rsfs-codec-static ${CMAKE_DL_LIBS})
install(TARGETS rsfs-bench)

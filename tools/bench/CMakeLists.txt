include(GNUInstallDirs)
find_package(CLI11 REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)

add_executable(rsfs-bench main.cpp)
target_link_libraries(rsfs-bench PRIVATE CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json)
target_compile_options(rsfs-bench PRIVATE ${RSFS_WARNINGS})
install(TARGETS rsfs-bench)

# ISA-L is loaded at run time, so that two of its versions can share a process.
find_path(ISAL_INCLUDE_DIR isa-l/erasure_code.h)
if(ISAL_INCLUDE_DIR)
  target_sources(rsfs-bench PRIVATE
    codec.cpp
    codec_contenders.cpp
    codec_experiments.cpp
    codec_race.cpp
    codec_workload.cpp)
  target_compile_definitions(rsfs-bench PRIVATE RSFS_BENCH_CODEC)
  target_include_directories(rsfs-bench SYSTEM PRIVATE ${ISAL_INCLUDE_DIR})
  target_link_libraries(rsfs-bench PRIVATE rsfs-codec-static ${CMAKE_DL_LIBS})
else()
  message(STATUS "libisal-dev is not installed: rsfs-bench will have no codec benchmark")
endif()

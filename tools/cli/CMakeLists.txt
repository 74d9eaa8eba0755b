find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)

rsfs_layer(cli rsfs-daemon)
target_link_libraries(rsfs-cli PRIVATE CLI11::CLI11 nlohmann_json::nlohmann_json)
target_compile_definitions(rsfs-cli PRIVATE RSFS_VERSION="${PROJECT_VERSION}")
# Nothing here is worth the optimiser's time, which CLI11 and nlohmann-json would take much of.
target_compile_options(rsfs-cli PRIVATE -Og)

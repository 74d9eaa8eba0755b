#include <exception>
#include <iostream>
#include <string_view>

#include "codec.hpp"

int main(int argc, char** argv) try {
  const std::string_view name = argc > 1 ? argv[1] : "";
  if (name == "codec") return rsfs::bench::run_codec(argc - 1, argv + 1);
  const bool asked = name == "--help" || name == "-h";
  (asked ? std::cout : std::cerr) << "Usage: rsfs-bench codec [--help | OPTION...]\n"
                                     "Races the codec against ISA-L and Leopard.\n";
  return asked ? 0 : 2;
} catch (const std::exception& error) {
  std::cerr << "rsfs-bench: " << error.what() << "\n";
  return 1;
}

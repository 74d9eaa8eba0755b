// rsfs-bench: hands the command line to the benchmark that its first argument names.
#include <exception>
#include <iostream>
#include <string_view>
#include <vector>

#include "codec.hpp"

namespace {

struct Benchmark {
  std::string_view name;
  std::string_view summary;
  int (*run)(int argc, char** argv);  // argv[0] is the benchmark's name
};

std::vector<Benchmark> benchmarks() {
  return {
#if defined(RSFS_BENCH_CODEC)
    {"codec", "race the codec against ISA-L and Leopard", rsfs::bench::run_codec},
#endif
  };
}

void print_usage(std::ostream& out) {
  out << "Usage: rsfs-bench BENCHMARK [--help | OPTION...]\n\n";
  for (const Benchmark& benchmark : benchmarks()) {
    out << "  " << benchmark.name << "\t" << benchmark.summary << "\n";
  }
#if !defined(RSFS_BENCH_CODEC)
  out << "\nFor the codec benchmark, install libisal-dev and build again.\n";
#endif
}

}  // namespace

int main(int argc, char** argv) try {
  const std::string_view name = argc > 1 ? argv[1] : "";
  for (const Benchmark& benchmark : benchmarks()) {
    if (benchmark.name == name) {
      return benchmark.run(argc - 1, argv + 1);
    }
  }
  const bool asked = name == "--help" || name == "-h";
  print_usage(asked ? std::cout : std::cerr);
  return asked ? 0 : 2;
} catch (const std::exception& error) {
  std::cerr << "rsfs-bench: " << error.what() << "\n";
  return 1;
}

// libFuzzer's way into the target that RSFS_FUZZ_TARGET names. Its samples are put in the corpus
// directory, which is the last argument. Without a target, lists them.

#include <fmt/format.h>

#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "tests/fuzz/targets.hpp"

namespace {

const rsfs::test::FuzzTarget* chosen = nullptr;

}  // namespace

// NOLINTBEGIN(readability-identifier-naming, readability-non-const-parameter): libFuzzer's names.
extern "C" int LLVMFuzzerInitialize(int* argc, char*** argv) {
  const char* const wanted = std::getenv("RSFS_FUZZ_TARGET");
  for (const rsfs::test::FuzzTarget& target : rsfs::test::fuzz_targets()) {
    if (wanted == nullptr) fmt::print("{}\n", target.name);
    if (wanted != nullptr && std::string_view(wanted) == target.name) chosen = &target;
  }
  if (wanted == nullptr) std::exit(0);  // NOLINT(concurrency-mt-unsafe): there is one thread.
  if (chosen == nullptr) {
    fmt::print(stderr, "there is no fuzz target named {}\n", wanted);
    std::exit(2);  // NOLINT(concurrency-mt-unsafe): there is one thread.
  }
  const std::filesystem::path corpus = (*argv)[*argc - 1];
  if (!is_directory(corpus)) return 0;  // One input is being replayed.
  int number = 0;
  for (const std::string& sample : chosen->samples()) {
    std::ofstream(corpus / fmt::format("sample-{}", ++number), std::ios::binary) << sample;
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  chosen->parse({reinterpret_cast<const char*>(data), size});
  return 0;
}
// NOLINTEND(readability-identifier-naming, readability-non-const-parameter)

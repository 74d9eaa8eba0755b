#include "dispatch.hpp"

#include <cstdlib>
#include <rsfs/codec.hpp>

#include "known_answer.hpp"

namespace rsfs::codec {
namespace {

// Checks only the kernels that it has to, since checking them all would slow every start.
const Kernel* first_correct(std::string_view name) {
  for (const Kernel* kernel : supported_kernels()) {
    if ((name.empty() || name == kernel->name) && gives_known_answers(*kernel)) {
      return kernel;
    }
  }
  return nullptr;
}

const Kernel* choose_default() {
  const char* const name = std::getenv("RSFS_CODEC_KERNEL");
  const Kernel* const named = name == nullptr ? nullptr : first_correct(name);
  return named != nullptr ? named : first_correct({});
}

const Kernel* default_kernel() {
  static const Kernel* const kernel = choose_default();
  return kernel;
}

}  // namespace

std::vector<const Kernel*> supported_kernels() {
  std::vector<const Kernel*> kernels;
#if defined(RSFS_CODEC_X86)
  __builtin_cpu_init();  // in case a static constructor makes the first call
  const bool gfni = __builtin_cpu_supports("gfni");
  if (gfni && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw")) {
    kernels.push_back(&kAvx512GfniKernel);
  }
  if (gfni && __builtin_cpu_supports("avx2")) {
    kernels.push_back(&kAvx2GfniKernel);
  }
  if (__builtin_cpu_supports("avx2")) {
    kernels.push_back(&kAvx2Kernel);
  }
  if (__builtin_cpu_supports("ssse3")) {
    kernels.push_back(&kSsse3Kernel);
  }
#elif defined(RSFS_CODEC_NEON)
  kernels.push_back(&kNeonKernel);
#endif
  kernels.push_back(&kPortableKernel);
  return kernels;
}

const Kernel* find_kernel(std::string_view name) {
  return name.empty() ? default_kernel() : first_correct(name);
}

std::string_view kernel_name() {
  const Kernel* const kernel = default_kernel();
  return kernel == nullptr ? "none" : kernel->name;
}

std::vector<std::string_view> available_kernels() {
  std::vector<std::string_view> names;
  for (const Kernel* kernel : supported_kernels()) {
    if (gives_known_answers(*kernel)) {
      names.emplace_back(kernel->name);
    }
  }
  return names;
}

}  // namespace rsfs::codec

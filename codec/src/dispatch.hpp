// Chooses a kernel at run time.
#pragma once

#include <string_view>
#include <vector>

#include "kernels/kernel.hpp"

namespace rsfs::codec {

// The kernels that this processor can run, fastest first, whether or not they answer correctly.
std::vector<const Kernel*> supported_kernels();

// The available kernel of that name, or the default for an empty name. Null if there is none.
const Kernel* find_kernel(std::string_view name);

}  // namespace rsfs::codec

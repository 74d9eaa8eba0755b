#pragma once

#include "kernels/kernel.hpp"

namespace rsfs::codec {

// Whether the kernel encodes and decodes a few fixed codewords as Algorithm 1 does. A miscompiled
// kernel fails in no other way: it would write wrong parity, and might even decode it again.
bool gives_known_answers(const Kernel& kernel);

}  // namespace rsfs::codec

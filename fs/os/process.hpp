#pragma once

#include <string>
#include <vector>

#include "fs/base/clock.hpp"
#include "fs/base/result.hpp"

namespace rsfs::os {

// Runs a program, without a shell, and waits for it. `variables` are NAME=VALUE, and add to the
// environment. Fails with ECHILD if the program does, and with ETIMEDOUT if it had to be killed,
// together with all that it had started.
Status run_program(std::vector<std::string> arguments, std::vector<std::string> variables = {},
                   Duration limit = std::chrono::minutes(5));

// A wide pool wants more descriptors than the usual soft limit gives.
void raise_descriptor_limit();

}  // namespace rsfs::os

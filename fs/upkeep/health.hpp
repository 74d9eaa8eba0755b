#pragma once

#include "fs/upkeep/notebook.hpp"

namespace rsfs::upkeep {

SpaceStatus measure_space(Stack& stack);

// All of a status but the running work. It reads from the disks only if there is damage to name.
PoolStatus assess(Stack& stack, const Notebook& notebook);

}  // namespace rsfs::upkeep

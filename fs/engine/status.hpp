#pragma once

#include "fs/jobs/persistent_state.hpp"

namespace rsfs::engine {

jobs::SpaceStatus measure_space(jobs::Stack& stack);

// All of a status but the running work. It reads from the disks only if there is damage to name.
jobs::PoolStatus assess(jobs::Stack& stack, const jobs::PersistentState& state);

}  // namespace rsfs::engine

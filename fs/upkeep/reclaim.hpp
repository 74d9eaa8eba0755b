#pragma once

#include "fs/upkeep/migrator.hpp"

namespace rsfs::upkeep {

// Frees some space for a writer that has run out of it, on that writer's thread, by the cheapest
// means first. False if there is no more to be had. Thread-safe.
Result<bool> reclaim(Stack& stack, Repairer& repairer, Compactor& compactor, Migrator& migrator,
                     FunctionRef<bool()> enough);

}  // namespace rsfs::upkeep

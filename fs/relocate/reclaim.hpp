#pragma once

#include "fs/relocate/migrator.hpp"

namespace rsfs::relocate {

// Frees some space for a writer that has run out of it, on that writer's thread, by the cheapest
// means first. False if there is no more to be had. Thread-safe.
Result<bool> reclaim(jobs::Stack& stack, repair::Repairer& repairer, Compactor& compactor,
                     Migrator& migrator, FunctionRef<bool()> enough);

}  // namespace rsfs::relocate

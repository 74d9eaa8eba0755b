#pragma once

#include "fs/upkeep/repairer.hpp"

namespace rsfs::upkeep {

// Fills the pool's lost rows from directories that were its members until they were replaced,
// removed or rebuilt elsewhere. It only reads them.
Status salvage(Stack& stack, const Notebook& notebook, Repairer& repairer,
               const std::vector<std::string>& paths, Pacer& pacer);

}  // namespace rsfs::upkeep

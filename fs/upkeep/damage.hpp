#pragma once

#include "fs/upkeep/notebook.hpp"

namespace rsfs::upkeep {

// Which files have these lost bytes now, by path and in order: about the first `most` ranges. It
// goes by the back-references, so deleting or overwriting a file takes it off the list.
Result<std::vector<DamagedRange>> find_damage(meta::Database& database,
                                              const Notebook::Losses& losses, std::size_t most);

}  // namespace rsfs::upkeep

#pragma once

#include "fs/jobs/persistent_state.hpp"

namespace rsfs::repair {

// Which files have these lost bytes now, by path and in order: about the first `most` ranges. It
// goes by the back-references, so deleting or overwriting a file takes it off the list.
Result<std::vector<jobs::DamagedRange>> files_with_losses(
    meta::Database& database, const jobs::PersistentState::Losses& losses, std::size_t most);

}  // namespace rsfs::repair

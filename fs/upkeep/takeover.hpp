#pragma once

// Whether an empty directory may take a lost member's place. The old disk then counts as a mere
// copy if it returns, so without `force` this is refused while the pool needs that disk.

#include "fs/upkeep/repairer.hpp"
#include "fs/upkeep/watcher.hpp"

namespace rsfs::upkeep {

struct Takeover {
  std::vector<std::string> paths;  // Where to look, beside the lost members' own places.
  std::optional<MemberId> only;
  bool force = false;
};

// For a pool that is in use. Gives the refusals for the members that stay lost.
Result<std::vector<Error>> take_over(Stack& stack, Notebook& notebook, Repairer& repairer,
                                     Watcher& watcher, const Takeover& takeover,
                                     const Pacer& pacer);

// For the directories that opening the pool has adopted, before anything is written.
Status check_adopted(Stack& stack, Notebook& notebook, Repairer& repairer);

}  // namespace rsfs::upkeep

#pragma once

// Whether an empty directory may take a lost member's place. The old disk then counts as a mere
// copy if it returns, so without `force` this is refused while the pool needs that disk.

#include "fs/engine/health_thread.hpp"
#include "fs/repair/repairer.hpp"

namespace rsfs::engine {

struct Takeover {
  std::vector<std::string> paths;  // Where to look, beside the lost members' own places.
  std::optional<MemberId> only;
  bool force = false;
};

// For a pool that is in use. Gives the refusals for the members that stay lost.
Result<std::vector<Error>> take_over(jobs::Stack& stack, jobs::PersistentState& state,
                                     repair::Repairer& repairer, HealthThread& health,
                                     const Takeover& takeover, const jobs::Pacer& pacer);

// For the directories that opening the pool has adopted, before anything is written.
Status check_adopted(jobs::Stack& stack, jobs::PersistentState& state, repair::Repairer& repairer);

}  // namespace rsfs::engine

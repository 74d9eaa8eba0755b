#pragma once

#include "fs/jobs/persistent_state.hpp"
#include "fs/pool/margin.hpp"

namespace rsfs::repair {

// Decides from what is in memory: the members' states, and the gaps that the last survey found.
// `without` counts as out.
pool::Margin measure_margin(const pool::Pool& pool, const mirror::LogStore& logs,
                            const segment::SegmentTable& table, const jobs::PersistentState& state,
                            MemberId without = {});

}  // namespace rsfs::repair

#pragma once

#include "fs/repair/repairer.hpp"

namespace rsfs::repair {

// Fills the pool's lost rows from directories that were its members until they were replaced,
// removed or rebuilt elsewhere. It only reads them.
Status salvage(pool::Pool& pool, segment::SegmentStore& segments,
               const jobs::PersistentState& state, Repairer& repairer,
               const std::vector<std::string>& paths, jobs::JobContext& job);

}  // namespace rsfs::repair

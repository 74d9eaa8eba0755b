#pragma once

#include "fs/jobs/job_context.hpp"
#include "fs/meta/database.hpp"

namespace rsfs::repair {

struct Consistency {
  std::vector<std::string> problems;  // The first hundred.
  std::int64_t files = 0;
};

// Checks that the records agree with each other: names, link counts, reachability, extents and
// their back-references, history, reservations, and each segment's count of live bytes. `reader`
// should be of one commit, so that work in progress is no alarm.
//
// While nothing is wrong, `save` gets a position now and then. A check that starts from a position
// reads the tables in order again, but skips the lookups that came before, which take far longer.
// Its memory does not grow with the pool.
Result<Consistency> check_consistency(const meta::Reader& reader, std::string start,
                                      FunctionRef<Status(std::string)> save, jobs::JobContext& job);

}  // namespace rsfs::repair

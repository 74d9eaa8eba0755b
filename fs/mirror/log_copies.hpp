#pragma once

// Writing a log's copies. One caller at a time.

#include "fs/blocks/patch.hpp"
#include "fs/mirror/log.hpp"

namespace rsfs::mirror {

// A file that nothing will need once the catalogue has been saved.
struct Leftover {
  MemberId member{};
  std::string name;
};

enum class Spread {
  kKeep,  // Choose members only if a copy fails, or there is none.
  kFull,  // Bring the log to a full set of members in any case.
};

// Makes the log durable on m+2 members, or on all where there are fewer: then an open log is held
// twice by each. A sealed log makes do with m+1 if one more copy would take room from the reserves.
// A copy that fails is replaced by a new file. Copies that are given up go to `leftovers`.
Status persist(pool::Pool& pool, Log& log, Spread spread, std::vector<Leftover>& leftovers);

// Deletes a copy's file, and waits for that.
void remove_copy(pool::Pool& pool, LogId log, const LogCopy& copy);

// Compares the copies on online members, or on `only` that one, with what they should hold, and
// with `repair` rewrites the blocks that differ.
Result<blocks::RepairCounts> check_copies(pool::Pool& pool, Log& log, bool repair,
                                          std::optional<MemberId> only);

}  // namespace rsfs::mirror

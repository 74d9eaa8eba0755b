#pragma once

#include "fs/meta/database.hpp"

namespace rsfs::meta {

// Visits any number of records, as `snapshot` sees them. It takes the lock for a few at a time, and
// calls `visit` without it. So records may change during the scan.
Status scan_stepwise(Database& database, KeyRange range, Visitor visit,
                     Generation snapshot = kLive);

}  // namespace rsfs::meta

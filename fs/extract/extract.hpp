#pragma once

#include "fs/jobs/progress.hpp"
#include "fs/tree/tree.hpp"

namespace rsfs::extract {

// Copies `paths`, or else the whole tree, to the same places under `directory`, with holes, hard
// links and every attribute that the target allows. It follows no symbolic link on either side,
// and replaces nothing that is there. What is lost is in the report, and is no error. It also
// saves what is left of directories whose metadata is damaged.
Result<jobs::ExtractReport> extract(tree::Tree& tree, const std::vector<std::string>& paths,
                                    const std::string& directory, jobs::Progress& progress,
                                    std::uint64_t expected_bytes = 0);

}  // namespace rsfs::extract

#pragma once

#include "tests/sim/site.hpp"
#include "tools/cli/status_view.hpp"

namespace rsfs::test {

// Runs rsfs's command lines on a site, as the programs do: on the mounted pool, or else on one that
// is opened for the command. The word `pool` names the pool. Each run of a command that does long
// work may be cancelled through `progress`.
Status run_command(Site& site, const std::string& line, jobs::Progress& progress);

// What `rsfs status` would say.
Result<cli::StatusView> view_status(Site& site);

}  // namespace rsfs::test

#pragma once

// What the commands that move data share: --limit and --dry-run.

#include "tools/cli/access.hpp"

namespace rsfs::cli {

// Adds the shared options to a command's own.
std::vector<Option> with_move_options(std::vector<Option> options = {});
// Puts those options in the request.
Result<control::Request> move_request(const Arguments& arguments, control::Request request);

// Says how much the request would move, and gives the exit status: 1 if it would not fit.
Result<int> show_estimate(control::Connection& pool, const control::Request& request, bool json);
// Connects for that.
Result<int> dry_run(const Arguments& arguments, control::Request request);

}  // namespace rsfs::cli

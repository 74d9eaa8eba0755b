#pragma once

// What the commands that work on a pool share.

#include "fs/base/function_ref.hpp"
#include "fs/control/connection.hpp"
#include "tools/cli/command.hpp"

namespace rsfs::cli {

Operand pool_operand(Operand::Count count = Operand::Count::kOne);
Option config_option();
Option force_mountpoint_option();
// POOL, or else the pool of --config: its mountpoint if it is mounted.
Result<std::string> chosen_pool(const Arguments& arguments);

// For a pool that is not mounted. This one writes nothing, and opens whatever is left.
pool::Options reading_options();
pool::Options writing_options();

// Connects, does the work, and closes the pool if it was opened for this. Gives the first error.
Status with_pool(const std::string& pool, const pool::Options& options,
                 FunctionRef<Status(control::Connection&)> work);

// Waits for a request, and shows its progress and its warnings. SIGINT and SIGTERM cancel it.
// `on_start` is called when the work has passed its checks and is seen to be under way.
Result<control::Reply> perform(control::Connection& pool, const control::Request& request,
                               const std::function<void()>& on_start = {});

// Both together, for a command that is one request.
Result<control::Reply> request_once(const std::string& pool, const pool::Options& options,
                                    const control::Request& request);

}  // namespace rsfs::cli

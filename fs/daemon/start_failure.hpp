#pragma once

// Tells the owner that a pool cannot start. systemd tries again every few seconds, so the cause
// that was last reported is kept in a file under /run, which lasts until the next boot.

#include "fs/daemon/daemon.hpp"

namespace rsfs::daemon {

// Logs a critical line and runs the hook, unless this cause was the last to be reported. The log
// then stays with the system's and the pool's log file, so the process should end afterwards.
void report_start_failure(const DaemonOptions& options, const Error& why);

// The pool has started, so any later failure must be reported again.
void forget_start_failure(const DaemonOptions& options);

}  // namespace rsfs::daemon

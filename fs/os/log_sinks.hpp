#pragma once

#include "fs/base/log.hpp"
#include "fs/base/result.hpp"

namespace rsfs::os {

// The name of a priority, such as "warning".
std::string_view priority_name(Priority priority);

// The system's log: the journal, or syslog where there is none.
LogSink system_log();
// Appends lines, with their time and priority, to a file.
Result<LogSink> file_log(const std::string& path);

}  // namespace rsfs::os

#pragma once

// Each is in the file of its name, or of its topic.

#include "tools/cli/command.hpp"

namespace rsfs::cli {

Command create_command();
Command mount_command();
Command unmount_command();
Command status_command();
Command add_command();
Command replace_command();
Command remove_command();
Command reshape_command();
Command compact_command();
Command jobs_command();
Command pause_command();
Command resume_command();
Command cancel_command();
Command wait_command();
Command snapshot_create_command();
Command snapshot_delete_command();
Command snapshot_list_command();
Command disk_offline_command();
Command disk_online_command();
Command disk_clear_command();
Command clear_command();
Command set_command();
Command get_command();
Command extract_command();
Command service_command();

Command scrub_command();
Command mount_helper_command();
Command unmount_helper_command();

}  // namespace rsfs::cli

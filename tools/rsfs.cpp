#include "tools/cli/commands.hpp"

int main(int argc, char** argv) {
  using namespace rsfs::cli;
  return run_main({create_command(),
                   mount_command(),
                   unmount_command(),
                   status_command(),
                   add_command(),
                   replace_command(),
                   remove_command(),
                   reshape_command(),
                   compact_command(),
                   jobs_command(),
                   pause_command(),
                   resume_command(),
                   cancel_command(),
                   wait_command(),
                   snapshot_create_command(),
                   snapshot_delete_command(),
                   snapshot_list_command(),
                   disk_offline_command(),
                   disk_online_command(),
                   disk_clear_command(),
                   clear_command(),
                   set_command(),
                   get_command(),
                   extract_command(),
                   service_command()},
                  {argv, argv + argc});
}

#include "tools/cli/commands.hpp"

int main(int argc, char** argv) {
  using namespace rsfs::cli;
  return run_main({mount_helper_command()}, {argv, argv + argc});
}

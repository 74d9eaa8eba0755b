#include "fs/engine/engine.hpp"
#include "fs/os/paths.hpp"
#include "tools/cli/commands.hpp"
#include "tools/cli/terminal.hpp"
#include "tools/cli/values.hpp"

namespace rsfs::cli {
namespace {

Result<int> run_create(const Arguments& arguments) {
  pool::Options options;
  for (const std::string& directory : arguments.all("DIR")) {
    if (directory.empty()) return fail(ErrorKind::kUsage, "a directory's name is empty");
    options.paths.push_back(os::absolute_path(directory));
  }
  const ShapeWish wish = RSFS_TRY(parse_shape(arguments));
  const pool::Shape shape = RSFS_TRY(choose_shape(wish, options.paths.size()));
  warn(RSFS_TRY(engine::Engine::create(options, shape)));

  say("Made a {}+{} pool on {}. Any {} may fail, and {:.0f}% of the space holds files.", shape.k,
      shape.m, count_of(options.paths.size(), "disk"), shape.m, 100.0 * shape.k / shape.width());
  if (!wish.k && !wish.m) say("That shape was chosen for you; `rsfs reshape` can change it.");
  say("Mount it with: rsfs mount {} MOUNTPOINT", shell_word(os::join_escaped(options.paths, ':')));
  return 0;
}

}  // namespace

Command create_command() {
  return {.name = "rsfs create",
          .summary = "Make a pool of empty directories, one on each disk",
          .options = {{"-k", "K", "Data shards in a stripe (default: the disks that -m leaves)"},
                      {"-m", "M", "Parity shards in a stripe: how many disks may fail"}},
          .operands = {{"DIR", "The members", Operand::Count::kOneOrMore}},
          .run = run_create};
}

}  // namespace rsfs::cli

#include "fs/jobs/stack.hpp"

#include "fs/blocks/unknown_files.hpp"

namespace rsfs::jobs {

Status Stack::commit_and_free() {
  Status committed = database.commit();
  blocks::wait_for_background(pool);
  segments.allocator.refresh();
  return committed;
}

}  // namespace rsfs::jobs

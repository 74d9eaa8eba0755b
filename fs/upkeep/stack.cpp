#include "fs/upkeep/stack.hpp"

#include "fs/store/strays.hpp"

namespace rsfs::upkeep {

Status Stack::commit_and_free() {
  Status committed = database.commit();
  store::wait_for_background(pool);
  segments.allocator.refresh();
  return committed;
}

}  // namespace rsfs::upkeep

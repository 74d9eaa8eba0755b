#pragma once

// Checks a change of members or of shape, and puts it in the root. The Migrator does the rest. A
// change that is refused leaves everything as it was.

#include "fs/upkeep/stack.hpp"

namespace rsfs::upkeep {

// What the owner should know of these members and this shape.
std::vector<std::string> warnings_for(const pool::Pool& pool);
// Fails if a directory's filesystem has too little room to be of use.
Status check_room(const std::string& path, const disk::Space& space);

Result<pool::RootMember> find_member(const pool::Pool& pool, const std::string& name);

Status add_members(Stack& stack, const std::vector<std::string>& paths);
// Says whether replacing a member that is out would be refused. Writes nothing.
Status check_replace(Stack& stack, const pool::RootMember& member, const std::string& path);
Status begin_replace(Stack& stack, const pool::RootMember& member, const std::string& path);
Status begin_remove(Stack& stack, const pool::RootMember& member);
Status begin_reshape(Stack& stack, pool::Shape shape);

}  // namespace rsfs::upkeep

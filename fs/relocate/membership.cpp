#include "fs/relocate/membership.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "fs/pool/space.hpp"

namespace rsfs::relocate {
namespace {

// A replacement joins after the member that it replaces, and so has a greater id. If it has a lower
// one, a replace has been called off, and the new disk is handing back what it got.
bool was_asked_to_leave(const pool::MemberRecord& member) {
  return member.leaving && (member.replacement == MemberId{} || member.replacement > member.id);
}

}  // namespace

void Membership::announce(const std::string& message, const std::string& path) const {
  pool_.notify(Event::Kind::kMembersChanged, Priority::kNotice, message, path);
}

Status Membership::add(const std::vector<std::string>& paths, bool force) {
  RSFS_TRY(pool_.writable());
  RSFS_TRY(pool_.add(RSFS_TRY(checks_.claim(paths, force)),
                     [](pool::Superblock&, const std::vector<MemberId>&) {}));
  for (const std::string& path : paths) announce(path + " was added to the pool", path);
  (void)pool::restore_ballast(pool_);
  if (logs_.make_durable().is_full()) (void)logs_.move_copies_to_room();
  Status committed = database_.commit_and_free();
  if (!committed.is_full()) return committed;
  return fail(ErrorKind::kPoolFull,
              "the disk was added, but the metadata needs room on {} disks: add one more, or free "
              "some space on another",
              pool_.shape().m + 1);
}

Status Membership::begin_replace(const pool::MemberRecord& member, const std::string& path,
                                 bool force) {
  RSFS_TRY(pool_.writable());
  if (member.leaving && pool_.path_of(member.replacement) == path) return {};
  if (is_handing_back(pool_.superblock(), path, member.id)) return replace_again(member, path);
  std::vector<pool::Probe> probes = RSFS_TRY(checks_.claim({path}, force));
  // The new disk may be just what a commit lacks.
  if (const Status freed = database_.commit_and_free(); !freed.is_full()) RSFS_TRY(freed);
  RSFS_TRY(checks_.check_fit(pool_.shape(), {member.id, probes.data()}));
  RSFS_TRY(pool_.add(std::move(probes),
                     [&](pool::Superblock& superblock, const std::vector<MemberId>& added) {
                       if (pool::MemberRecord* old = superblock.find(member.id)) {
                         old->leaving = true;
                         old->replacement = added.front();
                       }
                     }));
  announce(fmt::format("replacing {} with {}", member.path, path), member.path);
  (void)pool::restore_ballast(pool_);
  return {};
}

// For a replace that was called off, while its new disk is still a member.
Status Membership::replace_again(const pool::MemberRecord& member, const std::string& path) {
  RSFS_TRY(pool_.publish([&](pool::Superblock& superblock) {
    const MemberId id = std::as_const(superblock).find(path)->id;
    superblock.find(id)->leaving = false;
    superblock.find(id)->replacement = {};
    superblock.find(member.id)->leaving = true;
    superblock.find(member.id)->replacement = id;
  }));
  announce(fmt::format("replacing {} with {}", member.path, path), member.path);
  return {};
}

Status Membership::begin_remove(const pool::MemberRecord& member) {
  RSFS_TRY(pool_.writable());
  if (member.leaving) return {};
  RSFS_TRY(database_.commit_and_free());
  RSFS_TRY(checks_.check_remove(member));
  RSFS_TRY(pool_.publish([&](pool::Superblock& superblock) {
    if (pool::MemberRecord* going = superblock.find(member.id)) going->leaving = true;
  }));
  announce("removing " + member.path, member.path);
  return {};
}

Status Membership::begin_reshape(pool::Shape shape) {
  RSFS_TRY(pool_.writable());
  const pool::Shape old = pool_.shape();
  if (shape == old) return {};
  RSFS_TRY(checks_.check_members_for(shape));
  RSFS_TRY(database_.commit_and_free());
  RSFS_TRY(checks_.check_fit(shape, {}));
  RSFS_TRY(pool_.publish([&](pool::Superblock& superblock) { superblock.shape = shape; }));

  shape_before_ = old;
  pool_.notify(
      Event::Kind::kShapeChanged, Priority::kNotice,
      fmt::format("changing the shape from {}+{} to {}+{}", old.k, old.m, shape.k, shape.m));
  return {};
}

// The superblock has only the new shape, so after a mount the old one is taken from the segments.
// Segments that were written while members were out are narrower too, though nobody asked for a
// reshape. But they all lie on just the members that were online. And a guess never lowers m.
pool::Shape Membership::guess_earlier_shape() const {
  const pool::Shape now = pool_.shape();
  std::map<pool::Shape, std::set<MemberId>> holders;
  for (const auto& [layout, count] : segments_.table().layouts()) {
    holders[layout->shape].insert(layout->members.begin(), layout->members.end());
  }
  pool::Shape widest;
  for (const auto& [shape, members] : holders) {
    const bool may_be_narrowed =
        shape.m == now.m && shape.k < now.k && members.size() == shape.width();
    if (shape != now && shape.m >= now.m && !may_be_narrowed && shape.width() > widest.width())
      widest = shape;
  }
  return widest;
}

std::set<pool::Shape> Membership::other_shapes() const {
  std::set<pool::Shape> shapes;
  for (const auto& [layout, count] : segments_.table().layouts()) shapes.insert(layout->shape);
  shapes.erase(pool_.shape());
  return shapes;
}

std::optional<pool::Shape> Membership::earlier_shape() const {
  pool::Shape before = shape_before_;
  if (other_shapes().contains(before)) return before;
  // The reshape has ended. Segments that are narrowed to this shape later have nothing to do with
  // it.
  shape_before_.compare_exchange_strong(before, {});
  return std::nullopt;
}

bool Membership::can_call_off() const {
  const bool is_reshaping = earlier_shape() || (pool_.all_online() && !other_shapes().empty());
  return is_reshaping || std::ranges::any_of(pool_.superblock().members, was_asked_to_leave);
}

Result<std::string> Membership::call_off() {
  RSFS_TRY(pool_.writable());
  if (std::ranges::none_of(pool_.superblock().members, was_asked_to_leave)) return restore_shape();
  const std::string sentence = RSFS_TRY(keep_leaving_members());
  if (!earlier_shape()) return sentence;
  const Result<std::string> restored = restore_shape();
  return fmt::format("{} {}", sentence,
                     restored ? *restored : "The reshape goes on: " + restored.error().text());
}

Result<std::string> Membership::restore_shape() {
  if (const std::optional<pool::Shape> shape = earlier_shape()) {
    RSFS_TRY(begin_reshape(*shape));
    shape_before_ = pool::Shape();
    return fmt::format("The reshape is cancelled. The pool goes back to {}+{}.", shape->k,
                       shape->m);
  }
  const std::set<pool::Shape> others = other_shapes();
  if (others.empty()) return fail(ESRCH, "the job has ended, and cannot be cancelled any more");
  const pool::Shape widest = std::ranges::max(others, {}, &pool::Shape::width);
  return fail(ESRCH,
              "cannot cancel: no reshape is known that could be undone. Some data has the shape "
              "{0}+{1}. If the pool should have that shape, run rsfs reshape -k {0} -m {1}",
              widest.k, widest.m);
}

// A replacement that still works is the best place for what a bad member could not give.
Status Membership::check_can_stay(const pool::Superblock& superblock,
                                  const pool::MemberRecord& member) const {
  const pool::MemberRecord* last = &member;
  while (was_asked_to_leave(*last) && superblock.find(last->replacement) != nullptr)
    last = superblock.find(last->replacement);
  if (last == &member || !pool_.member(last->id).online()) return {};
  if (!pool_.member(member.id).online()) {
    return fail(EBUSY,
                "cannot cancel: {0} is not online, so the data on {1} cannot move back. Reconnect "
                "{0} first; or to use another disk, replace {1}",
                member.path, last->path);
  }
  if (segments_.reads().with_lost_rows().empty()) return {};
  return fail(EBUSY,
              "cannot cancel: some data could not be read. Let the replace finish, and then try "
              "rsfs-scrub --salvage with {}",
              member.path);
}

// The removal of a dead disk restores redundancy, so it is called off only if nothing else can be.
Result<std::set<MemberId>> Membership::choose_members_to_keep() const {
  const pool::Superblock superblock = pool_.superblock();
  std::set<MemberId> chosen;
  std::set<MemberId> dead;
  Status refusal;
  for (const pool::MemberRecord& member : superblock.members) {
    if (!was_asked_to_leave(member)) continue;
    if (Status can_stay = check_can_stay(superblock, member); !can_stay) {
      refusal = std::move(can_stay);
    } else {
      const bool is_dead_removal =
          member.replacement == MemberId{} && !pool_.member(member.id).online();
      (is_dead_removal ? dead : chosen).insert(member.id);
    }
  }
  if (!chosen.empty()) return chosen;
  RSFS_TRY(refusal);
  return dead;
}

// Each disk that was to replace a member now leaves, with that member as its replacement.
Result<std::string> Membership::keep_leaving_members() {
  const std::set<MemberId> chosen = RSFS_TRY(choose_members_to_keep());
  std::vector<std::string> kept;
  std::vector<std::string> dropped;
  RSFS_TRY(pool_.publish([&](pool::Superblock& superblock) {
    for (pool::MemberRecord& member : superblock.members) {
      if (!chosen.contains(member.id) || !was_asked_to_leave(member)) continue;
      kept.push_back(member.path);
      member.leaving = false;
      for (pool::MemberRecord* next = superblock.find(std::exchange(member.replacement, {}));
           next != nullptr;) {
        const MemberId after = was_asked_to_leave(*next) ? next->replacement : MemberId{};
        dropped.push_back(next->path);
        next->leaving = true;
        next->replacement = member.id;
        next = superblock.find(after);
      }
    }
  }));
  std::string sentence =
      fmt::format("The {} is cancelled. The pool keeps {}.",
                  dropped.empty() ? "removal" : "replacement", fmt::join(kept, ", "));
  if (!dropped.empty()) {
    sentence += fmt::format(
        " The data moves back from {}. Do not unplug a disk that rsfs status still lists.",
        fmt::join(dropped, ", "));
  }
  announce(sentence, kept.front());
  return sentence;
}

}  // namespace rsfs::relocate

#include "tests/support/workload.hpp"

#include <fmt/format.h>

#include "tests/support/operations.hpp"
#include "tests/support/picture.hpp"

namespace rsfs::test {

Workload::Workload(std::uint64_t seed, Limits limits, engine::Engine& engine)
    : dice_(seed), limits_(limits) {
  const meta::Inode root = engine.tree().attributes.get(tree::kRootNode).take();
  history_.emplace_back(ModelNode{root.mode, root.uid, root.gid, 2});
}

Result<bool> Workload::apply(engine::Engine& engine, Attempt (Operations::*operation)()) {
  Model next = history_.back();
  const Attempt outcome = (Operations(engine.tree(), next, dice_, limits_).*operation)();
  const Status& actual = outcome.actual;
  const std::string answer = actual ? "success" : actual.error().text();
  if (tracer) tracer(fmt::format("{}: {}", outcome.description, answer));
  if (actual.code() == ENOSPC && outcome.needs_space && may_be_full()) return false;
  if (actual.code() != outcome.expected) {
    if (outcome.expected == 0) history_.push_back(std::move(next));
    return fail(actual ? EIO : actual.code(), "{}: expected errno {}, got {}: {}",
                outcome.description, outcome.expected, actual.code(), answer);
  }
  if (actual) history_.push_back(std::move(next));
  return actual.ok();
}

Status Workload::step(engine::Engine& engine) {
  RSFS_TRY(apply(engine, &Operations::any));
  return {};
}

Result<bool> Workload::create_snapshot(engine::Engine& engine) {
  return apply(engine, &Operations::create_snapshot);
}

Result<bool> Workload::delete_snapshot(engine::Engine& engine) {
  return apply(engine, &Operations::delete_snapshot);
}

Result<Model> Workload::recognise(engine::Engine& engine) const {
  const Picture found = RSFS_TRY(picture_of(engine.tree()));
  for (const Model& state : history_) {
    if (picture_of(state) == found) return state;
  }
  return fail(EIO, "the pool is in none of the {} states since the last fsync. Against that:\n{}",
              history_.size(), fmt::join(differences(found, picture_of(history_.front())), "\n"));
}

void Workload::resume(Model state) {
  for (const InodeId orphan : state.orphans()) state.release(orphan);
  history_ = {std::move(state)};
}

Status Workload::verify(engine::Engine& engine) const {
  const auto wrong = differences(RSFS_TRY(picture_of(engine.tree())), picture_of(history_.back()));
  if (wrong.empty()) return {};
  return fail(EIO, "the pool differs from the model:\n{}", fmt::join(wrong, "\n"));
}

}  // namespace rsfs::test

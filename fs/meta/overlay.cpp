#include "fs/meta/overlay.hpp"

#include <algorithm>
#include <vector>

namespace rsfs::meta {
namespace {

constexpr std::size_t kNodeBytes = 128;

std::size_t size_of(const std::optional<std::string>& value) { return value ? value->size() : 0; }

}  // namespace

Overlay::Undo Overlay::set(std::string key, std::optional<std::string> value, bool is_new) {
  const auto [change, added] = changes_.try_emplace(std::move(key));
  if (added) {
    bytes_ += kNodeBytes + change->first.size();
    change->second.is_new = is_new;
  }
  bytes_ = bytes_ + size_of(value) - size_of(change->second.value);
  return {change, !added, std::exchange(change->second.value, std::move(value))};
}

void Overlay::undo(Undo undo) {
  bytes_ = bytes_ + size_of(undo.value) - size_of(undo.change->second.value);
  undo.change->second.value = std::move(undo.value);
  if (!undo.was_changed) drop(undo.change);
}

void Overlay::settle(std::span<const Undo> undos) {
  std::vector<Changes::iterator> gone;
  for (const Undo& each : undos) {
    Change& change = each.change->second;
    // Clearing the flag keeps a key that was set twice from being listed twice.
    if (!change.value && std::exchange(change.is_new, false)) gone.push_back(each.change);
  }
  for (const Changes::iterator change : gone) drop(change);
}

void Overlay::drop(Changes::iterator change) {
  bytes_ -= kNodeBytes + change->first.size();
  changes_.erase(change);
}

}  // namespace rsfs::meta

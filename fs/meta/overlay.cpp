#include "fs/meta/overlay.hpp"

namespace rsfs::meta {

Overlay::Undo Overlay::set(std::string key, std::optional<std::string> value) {
  constexpr std::size_t kNodeBytes = 112;
  const std::size_t key_bytes = key.size();
  const auto [change, is_new] = changes_.try_emplace(std::move(key));
  if (is_new) bytes_ += kNodeBytes + key_bytes;
  if (value) bytes_ += value->size();
  if (change->second) bytes_ -= change->second->size();
  return {change, !is_new, std::exchange(change->second, std::move(value))};
}

void Overlay::undo(Undo undo) {
  if (undo.value) bytes_ += undo.value->size();
  if (undo.change->second) bytes_ -= undo.change->second->size();
  undo.change->second = std::move(undo.value);
  if (!undo.was_changed) changes_.erase(undo.change);
}

}  // namespace rsfs::meta

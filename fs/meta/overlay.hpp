#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>

#include "fs/base/function_ref.hpp"
#include "fs/meta/keys.hpp"

namespace rsfs::meta {

enum class Order { kAscending, kDescending };
enum class Step { kContinue, kStop };

// The views are valid during the call only.
using Visitor = FunctionRef<Result<Step>(std::string_view key, std::string_view value)>;

// Changes that RocksDB does not have yet.
class Overlay {
 public:
  struct Change {
    std::optional<std::string> value;  // None for a deletion.
    bool is_new = false;               // RocksDB has no record of this key.
  };
  using Changes = std::map<std::string, Change, std::less<>>;

  // How to take back one set().
  struct Undo {
    Changes::iterator change;
    bool was_changed = false;
    std::optional<std::string> value;
  };

  // `is_new` says that no record has the key just now.
  Undo set(std::string key, std::optional<std::string> value, bool is_new = false);
  void undo(Undo undo);
  // Makes the changes final. A record that has come and gone leaves nothing: a deletion that
  // RocksDB hears of slows its scans until a compaction has passed.
  void settle(std::span<const Undo> undos);

  [[nodiscard]] const Changes& changes() const { return changes_; }
  // An estimate of the memory that the overlay takes.
  [[nodiscard]] std::size_t bytes() const { return bytes_; }

 private:
  void drop(Changes::iterator change);

  Changes changes_;
  std::size_t bytes_ = 0;
};

}  // namespace rsfs::meta

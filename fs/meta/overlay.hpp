#pragma once

#include <map>
#include <optional>
#include <string>

#include "fs/base/function_ref.hpp"
#include "fs/meta/keys.hpp"

namespace rsfs::meta {

enum class Order { kAscending, kDescending };
enum class Step { kContinue, kStop };

// The views are valid during the call only.
using Visitor = FunctionRef<Result<Step>(std::string_view key, std::string_view value)>;

// Changes that RocksDB does not have yet. A key without a value is a deletion.
class Overlay {
 public:
  using Changes = std::map<std::string, std::optional<std::string>, std::less<>>;

  // How to take back one set().
  struct Undo {
    Changes::iterator change;
    bool was_changed = false;
    std::optional<std::string> value;
  };

  Undo set(std::string key, std::optional<std::string> value);
  void undo(Undo undo);

  [[nodiscard]] const Changes& changes() const { return changes_; }
  // About the memory that it takes.
  [[nodiscard]] std::size_t bytes() const { return bytes_; }

 private:
  Changes changes_;
  std::size_t bytes_ = 0;
};

}  // namespace rsfs::meta

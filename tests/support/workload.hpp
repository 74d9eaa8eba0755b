#pragma once

#include <functional>

#include "fs/engine/engine.hpp"
#include "tests/support/dice.hpp"
#include "tests/support/model.hpp"

namespace rsfs::test {

class Operations;
struct Attempt;

// Applies random operations both to a pool and to a model, and remembers every state that a
// crash may still leave. An error from it means that the two disagree.
class Workload {
 public:
  struct Limits {
    std::uint64_t write_bytes = 512 * kKiB;
    std::uint64_t total_bytes = kMiB;  // Of live files. Beyond it, writes give way to truncation.
    std::size_t nodes = 24;
    std::size_t snapshots = 2;
  };

  // The pool must be new.
  Workload(std::uint64_t seed, Limits limits, engine::Engine& engine);

  // One operation on names, attributes or data.
  Status step(engine::Engine& engine);
  // These two say whether they took effect, and so committed.
  Result<bool> create_snapshot(engine::Engine& engine);
  Result<bool> delete_snapshot(engine::Engine& engine);

  // The present state has been made durable: no earlier one may come back.
  void acknowledge() { history_.erase(history_.begin(), history_.end() - 1); }
  // Which of the remembered states the pool is in.
  [[nodiscard]] Result<Model> recognise(engine::Engine& engine) const;
  // Goes on from a state that a recovery has made durable.
  void resume(Model state);
  // The pool must be in the present state.
  [[nodiscard]] Status verify(engine::Engine& engine) const;

  // Says whether ENOSPC is a fair answer to an operation that needs space.
  std::function<bool()> may_be_full = [] { return false; };
  // Gets a line for each operation.
  std::function<void(const std::string&)> tracer;

 private:
  Result<bool> apply(engine::Engine& engine, Attempt (Operations::*operation)());

  Dice dice_;
  Limits limits_;
  std::vector<Model> history_;  // From the last that was acknowledged to the present.
};

}  // namespace rsfs::test

#pragma once

#include <thread>

#include "fs/engine/engine.hpp"

namespace rsfs::test {

// The threads of an earlier Engine may take a moment to let go of the members.
inline Result<std::unique_ptr<engine::Engine>> open_when_free(const pool::Options& options) {
  const Instant deadline = Clock::now() + std::chrono::seconds(30);
  while (true) {
    auto engine = engine::Engine::open(options);
    if (engine.code() != EBUSY || Clock::now() > deadline) return engine;
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
}

}  // namespace rsfs::test

// The libraries in a race, behind one interface. Failures are thrown as std::runtime_error.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "codec_workload.hpp"

namespace rsfs::bench {

// One library, set up for one workload, with every table that it can prepare already made.
class Contender {
 public:
  virtual ~Contender() = default;

  // Both work on `bytes` of each shard from `offset` on. decode fills the workload's absent shards.
  virtual void encode(std::span<void* const> stripe, std::size_t offset, std::size_t bytes) = 0;
  virtual void decode(std::span<void* const> stripe, std::size_t offset, std::size_t bytes) = 0;
};

struct Library {
  std::string name;
  // Returns null where the library has no code of that shape.
  std::function<std::unique_ptr<Contender>(const Workload&)> enter;
};

// An empty kernel is the default one.
Library rsfs_library(const std::string& name, const std::string& kernel, bool streaming);
Library isal_library(const std::string& name, const std::string& path, bool avx2_only);
Library leopard_library(const std::string& name, const std::string& path);

}  // namespace rsfs::bench

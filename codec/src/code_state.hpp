#pragma once

#include <new>
#include <rsfs/codec.hpp>

#include "plan_cache.hpp"
#include "planner.hpp"

namespace rsfs::codec {

struct __attribute__((visibility("hidden"))) Code::State {
  explicit State(const Setting& chosen)
      : setting(chosen), encoding(plan_encoding(chosen)), decodings(chosen) {}

  const Setting setting;
  const Plan encoding;
  mutable PlanCache decodings;
};

// Allocation is the only thing in the library that throws.
template <class Work>
Status catch_out_of_memory(const Work& work) {
  try {
    return work();
  } catch (const std::bad_alloc&) {
    return Status::kOutOfMemory;
  }
}

}  // namespace rsfs::codec

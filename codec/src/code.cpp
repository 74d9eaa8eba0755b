#include <algorithm>
#include <rsfs/codec.hpp>
#include <rsfs/paper/reed_solomon.hpp>

#include "code_state.hpp"
#include "dispatch.hpp"
#include "execute.hpp"
#include "workspace.hpp"

namespace rsfs::codec {
namespace {

Status assign_roles(std::span<void* const> shards, std::span<const bool> present, std::size_t k,
                    std::vector<Role>& roles) {
  roles.resize(shards.size());
  std::size_t count = 0;
  for (std::size_t i = 0; i < shards.size(); ++i) {
    if (!present[i]) {
      roles[i] = shards[i] == nullptr ? Role::kIgnored : Role::kWanted;
    } else if (shards[i] == nullptr) {
      return Status::kNullPointer;
    } else {
      roles[i] = Role::kPresent;
      ++count;
    }
  }
  return count < k ? Status::kTooFewShards : Status::kOk;
}

}  // namespace

std::string_view describe(Status status) { return rsfs_codec_strerror(static_cast<int>(status)); }

Code::Code(std::shared_ptr<const State> state) : state_(std::move(state)) {}

std::optional<Code> Code::create(std::size_t k, std::size_t m) { return create(k, m, Options{}); }

std::optional<Code> Code::create(std::size_t k, std::size_t m, const Options& options) {
  if (!paper::code_exists<paper::Gf16>(k, m)) {
    return std::nullopt;
  }
  const Kernel* const kernel = find_kernel(options.kernel);
  if (kernel == nullptr) {
    return std::nullopt;
  }
  return Code(std::make_shared<const State>(Setting{{k, m}, kernel, options.streaming}));
}

std::size_t Code::k() const { return state_->setting.shape.k; }
std::size_t Code::m() const { return state_->setting.shape.m; }
std::size_t Code::symbol_bytes() const { return state_->setting.shape.symbol_bytes(); }

Status Code::encode(std::span<const void* const> data, std::span<void* const> parity,
                    std::size_t bytes) const {
  if (data.size() != k() || parity.size() != m()) {
    return Status::kBadCount;
  }
  if (bytes % symbol_bytes() != 0) {
    return Status::kBadLength;
  }
  if (std::ranges::count(data, nullptr) + std::ranges::count(parity, nullptr) != 0) {
    return Status::kNullPointer;
  }
  return catch_out_of_memory([&] {
    for (const MethodPtr& method : state_->encoding) {
      execute(state_->setting, *method, data, parity, bytes);
    }
    return Status::kOk;
  });
}

Status Code::decode(std::span<void* const> shards, std::span<const bool> present,
                    std::size_t bytes) const {
  if (shards.size() != k() + m() || present.size() != shards.size()) {
    return Status::kBadCount;
  }
  if (bytes % symbol_bytes() != 0) {
    return Status::kBadLength;
  }
  return catch_out_of_memory([&] {
    std::vector<Role>& roles = Workspace::of_this_thread().roles;
    if (const Status status = assign_roles(shards, present, k(), roles); status != Status::kOk) {
      return status;
    }
    const std::shared_ptr<const Plan> plan = state_->decodings.get(roles);
    for (const MethodPtr& method : *plan) {
      execute(state_->setting, *method, shards.first(k()), shards.subspan(k()), bytes);
    }
    return Status::kOk;
  });
}

}  // namespace rsfs::codec

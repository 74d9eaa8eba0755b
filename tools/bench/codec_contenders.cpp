#include "codec_contenders.hpp"

#include <dlfcn.h>
#include <fmt/format.h>
#include <isa-l/erasure_code.h>

#include <algorithm>
#include <rsfs/codec.hpp>
#include <stdexcept>

namespace rsfs::bench {
namespace {

// Stays loaded until the process ends.
class SharedObject {
 public:
  explicit SharedObject(const std::string& path)
      : path_(path), handle_(dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL)) {
    if (handle_ == nullptr) {
      throw std::runtime_error(fmt::format("{}; give the path of a shared library", dlerror()));
    }
  }

  bool has(const char* name) const { return dlsym(handle_, name) != nullptr; }

  template <class Function>
  void find(const char* name, Function*& function) const {
    function = reinterpret_cast<Function*>(dlsym(handle_, name));
    if (function == nullptr) {
      throw std::runtime_error(fmt::format("{} has no {}; is it the right library?", path_, name));
    }
  }

 private:
  std::string path_;
  void* handle_;
};

unsigned char* at(void* shard, std::size_t offset) {
  return static_cast<unsigned char*>(shard) + offset;
}

class Rsfs final : public Contender {
 public:
  Rsfs(const Workload& workload, codec::Code code)
      : present_(workload.present()), code_(std::move(code)), shifted_(present_.size()) {}

  void encode(std::span<void* const> stripe, std::size_t offset, std::size_t bytes) override {
    const std::span<void* const> shards = shift(stripe, offset);
    require(code_.encode(shards.first(code_.k()), shards.last(code_.m()), bytes));
  }

  void decode(std::span<void* const> stripe, std::size_t offset, std::size_t bytes) override {
    require(code_.decode(shift(stripe, offset), present_, bytes));
  }

 private:
  static void require(codec::Status status) {
    if (status != codec::Status::kOk) {
      throw std::runtime_error(std::string(codec::describe(status)));
    }
  }

  std::span<void* const> shift(std::span<void* const> stripe, std::size_t offset) {
    if (offset == 0) {
      return stripe;
    }
    std::ranges::transform(stripe, shifted_.begin(), [&](void* p) { return at(p, offset); });
    return shifted_;
  }

  std::span<const bool> present_;
  codec::Code code_;
  std::vector<void*> shifted_;
};

struct IsalApi {
  decltype(gf_gen_cauchy1_matrix)* cauchy_matrix;
  decltype(gf_invert_matrix)* invert_matrix;
  decltype(ec_init_tables)* init_tables;
  decltype(ec_encode_data)* encode_data;
};

class Isal final : public Contender {
 public:
  Isal(const Workload& workload, const IsalApi& api) : api_(api), k_(workload.shape().k) {
    const std::size_t n = k_ + workload.shape().m;
    std::vector<unsigned char> generator(n * k_);
    api.cauchy_matrix(generator.data(), static_cast<int>(n), static_cast<int>(k_));
    for (std::size_t i = 0; i < n; ++i) {
      (i < k_ ? encoding_.inputs : encoding_.outputs).push_back(i);
      (workload.present()[i] ? decoding_.inputs : decoding_.outputs).push_back(i);
    }
    decoding_.inputs.resize(k_);
    std::vector<unsigned char> inverse(k_ * k_);
    if (api.invert_matrix(rows(generator, decoding_.inputs).data(), inverse.data(),
                          static_cast<int>(k_)) != 0) {
      throw std::runtime_error("ISA-L found its matrix singular");
    }
    prepare(encoding_, generator);
    prepare(decoding_, inverse);
    pointers_.resize(n);
  }

  void encode(std::span<void* const> stripe, std::size_t offset, std::size_t bytes) override {
    apply(encoding_, stripe, offset, bytes);
  }

  void decode(std::span<void* const> stripe, std::size_t offset, std::size_t bytes) override {
    apply(decoding_, stripe, offset, bytes);
  }

 private:
  struct Product {
    std::vector<std::size_t> inputs;
    std::vector<std::size_t> outputs;
    std::unique_ptr<ShardArena> tables;  // aligned, which ISA-L's loads prefer
  };

  std::vector<unsigned char> rows(std::span<const unsigned char> matrix,
                                  const std::vector<std::size_t>& chosen) const {
    std::vector<unsigned char> result;
    for (const std::size_t row : chosen) {
      std::ranges::copy(matrix.subspan(row * k_, k_), std::back_inserter(result));
    }
    return result;
  }

  void prepare(Product& product, std::span<const unsigned char> matrix) const {
    product.tables = std::make_unique<ShardArena>(1, 32 * k_ * product.outputs.size());
    api_.init_tables(static_cast<int>(k_), static_cast<int>(product.outputs.size()),
                     rows(matrix, product.outputs).data(), at(product.tables->shards()[0], 0));
  }

  void apply(const Product& product, std::span<void* const> stripe, std::size_t offset,
             std::size_t bytes) {
    const auto address = [&](std::size_t shard) { return at(stripe[shard], offset); };
    std::ranges::transform(product.inputs, pointers_.data(), address);
    std::ranges::transform(product.outputs, &pointers_[k_], address);
    api_.encode_data(static_cast<int>(bytes), static_cast<int>(k_),
                     static_cast<int>(product.outputs.size()), at(product.tables->shards()[0], 0),
                     pointers_.data(), &pointers_[k_]);
  }

  IsalApi api_;
  std::size_t k_;
  Product encoding_;
  Product decoding_;
  std::vector<unsigned char*> pointers_;
};

struct LeopardApi {
  unsigned (*encode_work_count)(unsigned k, unsigned m);
  unsigned (*decode_work_count)(unsigned k, unsigned m);
  int (*encode)(std::uint64_t bytes, unsigned k, unsigned m, unsigned work_count,
                const void* const* data, void** work);
  int (*decode)(std::uint64_t bytes, unsigned k, unsigned m, unsigned work_count,
                const void* const* data, const void* const* parity, void** work);
};

// Leopard leaves its results in work buffers. The stripe's own shards serve as those, so that it
// is charged for no copy; the other work buffers are the same for every call, and stay in cache.
class Leopard final : public Contender {
 public:
  Leopard(const Workload& workload, const LeopardApi& api)
      : api_(api),
        present_(workload.present()),
        k_(static_cast<unsigned>(workload.shape().k)),
        m_(static_cast<unsigned>(workload.shape().m)),
        inputs_(k_ + m_),
        work_(std::max(api.encode_work_count(k_, m_), api.decode_work_count(k_, m_))),
        scratch_(work_.size(), workload.shape().shard_bytes + kShardPadding) {}

  void encode(std::span<void* const> stripe, std::size_t offset, std::size_t bytes) override {
    const unsigned count = api_.encode_work_count(k_, m_);
    for (std::size_t i = 0; i < k_; ++i) {
      inputs_[i] = at(stripe[i], offset);
    }
    for (std::size_t i = 0; i < count; ++i) {
      work_[i] = i < m_ ? at(stripe[k_ + i], offset) : scratch_.shards()[i];
    }
    require(api_.encode(bytes, k_, m_, count, inputs_.data(), work_.data()));
  }

  void decode(std::span<void* const> stripe, std::size_t offset, std::size_t bytes) override {
    const unsigned count = api_.decode_work_count(k_, m_);
    for (std::size_t i = 0; i < k_ + m_; ++i) {
      inputs_[i] = present_[i] ? at(stripe[i], offset) : nullptr;
    }
    for (std::size_t i = 0; i < count; ++i) {
      work_[i] = i < k_ && !present_[i] ? at(stripe[i], offset) : scratch_.shards()[i];
    }
    require(api_.decode(bytes, k_, m_, count, inputs_.data(), &inputs_[k_], work_.data()));
  }

 private:
  static void require(int result) {
    if (result != 0) {
      throw std::runtime_error(fmt::format("Leopard failed with error {}", result));
    }
  }

  LeopardApi api_;
  std::span<const bool> present_;
  unsigned k_;
  unsigned m_;
  std::vector<const void*> inputs_;
  std::vector<void*> work_;
  ShardArena scratch_;
};

}  // namespace

Library rsfs_library(const std::string& name, const std::string& kernel, bool streaming) {
  return {name, [=](const Workload& workload) -> std::unique_ptr<Contender> {
            const CodeShape& shape = workload.shape();
            const auto code = codec::Code::create(shape.k, shape.m, {kernel, streaming});
            if (!code) {
              throw std::runtime_error(fmt::format("no {}+{} code exists", shape.k, shape.m));
            }
            return std::make_unique<Rsfs>(workload, *code);
          }};
}

Library isal_library(const std::string& name, const std::string& path, bool avx2_only) {
  const SharedObject object(path);
  IsalApi api{};
  object.find("gf_gen_cauchy1_matrix", api.cauchy_matrix);
  object.find("gf_invert_matrix", api.invert_matrix);
  object.find("ec_init_tables", api.init_tables);
  object.find(avx2_only ? "ec_encode_data_avx2" : "ec_encode_data", api.encode_data);
  // From 2.31 on, ec_init_tables may write GFNI matrices, which the AVX2 code cannot read.
  if (avx2_only && object.has("ec_init_tables_base")) {
    object.find("ec_init_tables_base", api.init_tables);
  }
  return {name, [api](const Workload& workload) -> std::unique_ptr<Contender> {
            const bool fits = workload.shape().k + workload.shape().m <= 256;
            return fits ? std::make_unique<Isal>(workload, api) : nullptr;
          }};
}

Library leopard_library(const std::string& name, const std::string& path) {
  constexpr int kApiVersion = 2;
  const SharedObject object(path);
  LeopardApi api{};
  int (*init)(int version) = nullptr;
  object.find("leo_init_", init);
  object.find("leo_encode_work_count", api.encode_work_count);
  object.find("leo_decode_work_count", api.decode_work_count);
  object.find("leo_encode", api.encode);
  object.find("leo_decode", api.decode);
  if (init(kApiVersion) != 0) {
    throw std::runtime_error(path + " does not support this processor or API version 2");
  }
  return {name, [api](const Workload& workload) -> std::unique_ptr<Contender> {
            const CodeShape& shape = workload.shape();
            const bool fits = shape.m <= shape.k && shape.shard_bytes % 64 == 0;
            return fits ? std::make_unique<Leopard>(workload, api) : nullptr;
          }};
}

}  // namespace rsfs::bench

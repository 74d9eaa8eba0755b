#pragma once

#include <cstddef>
#include <memory>
#include <new>

#include "kernels/kernel.hpp"

namespace rsfs::codec {

// Uninitialised memory, aligned to a cache line, that only grows.
class Buffer {
 public:
  // Growing discards the contents.
  Byte* reserve(std::size_t bytes) {
    if (bytes > capacity_ || !data_) {
      data_.reset();
      data_.reset(static_cast<Byte*>(::operator new(bytes, kAlignment)));
      capacity_ = bytes;
    }
    return data_.get();
  }

  Byte* data() const { return data_.get(); }

 private:
  static constexpr std::align_val_t kAlignment{kCacheLine};

  struct Free {
    void operator()(Byte* p) const { ::operator delete(p, kAlignment); }
  };

  std::unique_ptr<Byte, Free> data_;
  std::size_t capacity_ = 0;
};

}  // namespace rsfs::codec

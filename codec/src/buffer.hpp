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
    if (bytes <= capacity_ && data_ != nullptr) return data_;
    *this = {};
    // Aligned by hand: glibc is poor at reusing what its aligned allocations have freed.
    std::size_t room = bytes + kCacheLine - 1;
    if (room < bytes) throw std::bad_alloc();
    memory_.reset(::operator new(room));
    void* first = memory_.get();
    data_ = static_cast<Byte*>(std::align(kCacheLine, bytes, first, room));
    capacity_ = bytes;
    return data_;
  }

  Byte* data() const { return data_; }

 private:
  struct Free {
    void operator()(void* memory) const { ::operator delete(memory); }
  };

  std::unique_ptr<void, Free> memory_;
  Byte* data_ = nullptr;
  std::size_t capacity_ = 0;
};

}  // namespace rsfs::codec

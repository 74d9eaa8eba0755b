#include "fs/base/bytes.hpp"

#include <sys/mman.h>

#include <numeric>

#include "fs/base/result.hpp"

namespace rsfs {

std::vector<Buffer> Buffer::in_huge_pages(std::size_t size) {
  RSFS_ASSERT(size > 0 && size % kLargeBytes == 0);
  constexpr std::size_t kHugePageBytes = 2 * kMiB;
  const std::size_t total = std::lcm(size, kHugePageBytes);
  const std::size_t spare = total + kHugePageBytes;
  void* mapping =
      ::mmap(nullptr, spare, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping == MAP_FAILED) throw std::bad_alloc();
  const MutableBytes room(static_cast<std::byte*>(mapping), spare);
  const auto address = reinterpret_cast<std::uintptr_t>(mapping);
  const std::size_t skip = round_up(address, kHugePageBytes) - address;
  if (skip > 0) ::munmap(mapping, skip);
  ::munmap(&room[skip + total], spare - skip - total);
  ::madvise(&room[skip], total, MADV_HUGEPAGE);

  std::vector<Buffer> buffers(total / size);
  for (std::size_t i = 0; i < buffers.size(); ++i) {
    buffers[i].data_ = {&room[skip + i * size], Free{size}};
    buffers[i].size_ = size;
  }
  return buffers;
}

void Buffer::Free::operator()(std::byte* data) const {
  if (mapped_bytes > 0) {
    ::munmap(data, mapped_bytes);
  } else {
    ::operator delete(data, kAlignment);
  }
}

}  // namespace rsfs

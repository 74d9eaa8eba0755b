#include <rsfs/codec.h>

#include <new>
#include <rsfs/codec.hpp>

struct rsfs_codec {
  rsfs::codec::Code code;
};

namespace {

rsfs_codec* create(size_t k, size_t m, bool streaming) {
  try {
    const auto code = rsfs::codec::Code::create(k, m, {.streaming = streaming});
    return code ? new rsfs_codec{*code} : nullptr;
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}

}  // namespace

rsfs_codec* rsfs_codec_create(size_t k, size_t m) { return create(k, m, false); }

rsfs_codec* rsfs_codec_create_streaming(size_t k, size_t m) { return create(k, m, true); }

void rsfs_codec_destroy(rsfs_codec* codec) { delete codec; }

size_t rsfs_codec_symbol_bytes(const rsfs_codec* codec) {
  return codec == nullptr ? 0 : codec->code.symbol_bytes();
}

int rsfs_codec_encode(const rsfs_codec* codec, const void* const* data, void* const* parity,
                      size_t bytes) {
  if (codec == nullptr || data == nullptr || parity == nullptr) {
    return RSFS_CODEC_NULL_POINTER;
  }
  const rsfs::codec::Code& code = codec->code;
  return static_cast<int>(code.encode({data, code.k()}, {parity, code.m()}, bytes));
}

int rsfs_codec_decode(const rsfs_codec* codec, void* const* shards, const bool* present,
                      size_t bytes) {
  if (codec == nullptr || shards == nullptr || present == nullptr) {
    return RSFS_CODEC_NULL_POINTER;
  }
  const size_t count = codec->code.k() + codec->code.m();
  return static_cast<int>(codec->code.decode({shards, count}, {present, count}, bytes));
}

const char* rsfs_codec_strerror(int error) {
  switch (error) {
    case RSFS_CODEC_OK:
      return "success";
    case RSFS_CODEC_TOO_FEW_SHARDS:
      return "fewer than k shards are present";
    case RSFS_CODEC_BAD_LENGTH:
      return "the length is not a whole number of symbols or shards";
    case RSFS_CODEC_BAD_COUNT:
      return "the number of shards does not fit the code";
    case RSFS_CODEC_NULL_POINTER:
      return "a required pointer is null";
    case RSFS_CODEC_OUT_OF_MEMORY:
      return "out of memory";
    default:
      return "unknown error";
  }
}

const char* rsfs_codec_kernel_name(void) {
  try {
    return rsfs::codec::kernel_name().data();  // a view of a whole string literal
  } catch (const std::bad_alloc&) {
    return "";
  }
}

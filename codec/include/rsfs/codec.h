/* Reed-Solomon erasure coding: k data shards, m parity shards, any k of which restore the rest.
 *
 * Shards need no alignment and may have any length (an even one when the symbol size is 2). A
 * codec may be shared by threads. Functions that return int give 0 or a negative
 * rsfs_codec_error; a call with wrong arguments writes to no shard. */
#ifndef RSFS_CODEC_H
#define RSFS_CODEC_H

#include <stdbool.h>
#include <stddef.h>

#define RSFS_CODEC_API __attribute__((visibility("default")))

#ifdef __cplusplus
extern "C" {
#endif

typedef struct rsfs_codec rsfs_codec;

enum rsfs_codec_error {
  RSFS_CODEC_OK = 0,
  RSFS_CODEC_TOO_FEW_SHARDS = -1, /* fewer than k shards are present */
  RSFS_CODEC_BAD_LENGTH = -2,     /* not a whole number of symbols, or of shards */
  RSFS_CODEC_BAD_COUNT = -3,      /* the number of shards does not fit the code */
  RSFS_CODEC_NULL_POINTER = -4,
  RSFS_CODEC_OUT_OF_MEMORY = -5
};

/* With K the power of two at or above k, a code exists for k >= 1, m >= 1 and K + m <= 65536.
 * Returns NULL otherwise, or when memory runs out. */
RSFS_CODEC_API rsfs_codec* rsfs_codec_create(size_t k, size_t m);

/* The same code, tuned for shards that are not in cache and output that is not read again soon. */
RSFS_CODEC_API rsfs_codec* rsfs_codec_create_streaming(size_t k, size_t m);

/* Accepts NULL. */
RSFS_CODEC_API void rsfs_codec_destroy(rsfs_codec* codec);

/* 1 while K + m <= 256, else 2; 0 for NULL. */
RSFS_CODEC_API size_t rsfs_codec_symbol_bytes(const rsfs_codec* codec);

/* A parity shard must not overlap any other shard. */
RSFS_CODEC_API int rsfs_codec_encode(const rsfs_codec* codec, const void* const* data,
                                     void* const* parity, size_t bytes);

/* shards: k data, then m parity. Fills each shard that is not present and whose pointer is not
 * NULL; those must not overlap any other shard. Never writes a present shard. */
RSFS_CODEC_API int rsfs_codec_decode(const rsfs_codec* codec, void* const* shards,
                                     const bool* present, size_t bytes);

/* Both return static strings. */
RSFS_CODEC_API const char* rsfs_codec_strerror(int error);
RSFS_CODEC_API const char* rsfs_codec_kernel_name(void);

#ifdef __cplusplus
}
#endif

#endif

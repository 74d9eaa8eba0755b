/* Encodes four words, loses two, and gets them back. */
#include <rsfs/codec.h>
#include <stdio.h>
#include <string.h>

int main(void) {
  char shard[6][8] = {"any", "four", "will", "do"};
  const void* data[] = {shard[0], shard[1], shard[2], shard[3]};
  void* all[] = {shard[0], shard[1], shard[2], shard[3], shard[4], shard[5]};
  const bool present[] = {true, false, false, true, true, true};

  rsfs_codec* codec = rsfs_codec_create(4, 2);
  int error = rsfs_codec_encode(codec, data, all + 4, sizeof shard[0]);
  if (error == 0) {
    memset(shard[1], 0, sizeof shard[1]);
    memset(shard[2], 0, sizeof shard[2]);
    error = rsfs_codec_decode(codec, all, present, sizeof shard[0]);
  }
  rsfs_codec_destroy(codec);

  printf("%s: %s %s %s %s\n", rsfs_codec_strerror(error), shard[0], shard[1], shard[2], shard[3]);
  return error != 0 || strcmp(shard[1], "four") != 0 || strcmp(shard[2], "will") != 0;
}

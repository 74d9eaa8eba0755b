#pragma once

#include <map>
#include <string>
#include <vector>

#include "fs/base/ids.hpp"
#include "fs/base/result.hpp"

namespace rsfs::mirror {

struct LogCopy {
  MemberId member{};
  std::uint32_t serial = 0;  // Tells apart the files of one log.

  bool operator==(const LogCopy&) const = default;
};

// Where a mirrored log is. Each copy holds all that has been acknowledged.
struct LogRecord {
  LogId id{};
  std::vector<LogCopy> copies;
  bool sealed = false;
  // Excludes parity. `frames` and `bytes` are recorded only for a sealed log.
  std::uint64_t frames = 0;
  std::uint64_t bytes = 0;

  // The form in which the superblock tells where the catalogue is.
  [[nodiscard]] std::string encode() const;
  static Result<LogRecord> decode(std::string_view bytes);
};

// Every log by name, except the log that holds the catalogue.
using Catalogue = std::map<std::string, LogRecord>;

// The catalogue's log is a sequence of whole catalogues, of which the last counts.
std::string encode_catalogue(const Catalogue& catalogue);
Result<Catalogue> decode_last_catalogue(std::string_view log);

}  // namespace rsfs::mirror

#include "fs/mirror/catalogue.hpp"

#include "fs/base/encoding.hpp"
#include "fs/mirror/frame.hpp"
#include "fs/pool/options.hpp"

namespace rsfs::mirror {
namespace {

constexpr std::size_t kMaxLogNameBytes = 255;
constexpr std::size_t kMaxCopies = 4 * pool::kMaxMembers;

}  // namespace

std::string LogRecord::encode() const {
  Encoder out;
  out.fixed(id).varint(sealed).varint(sealed ? frames : 0).varint(sealed ? bytes : 0);
  out.varint(copies.size());
  for (const LogCopy& copy : copies) out.varint(copy.member).varint(copy.serial);
  return out.take();
}

Result<LogRecord> LogRecord::decode(std::string_view bytes) {
  Decoder in(bytes);
  LogRecord record;
  record.id = in.fixed<LogId>();
  record.sealed = in.varint<bool>();
  record.frames = in.varint(record.sealed ? kMaxLogFrames : 0);
  record.bytes = in.varint(record.frames * kFramePayloadBytes);
  record.copies.resize(in.count(kMaxCopies));
  for (LogCopy& copy : record.copies) copy = {in.varint<MemberId>(), in.varint<std::uint32_t>()};
  return in.finish(std::move(record), "log record");
}

std::string encode_catalogue(const Catalogue& catalogue) {
  Encoder out;
  out.varint(catalogue.size());
  for (const auto& [name, record] : catalogue) out.text(name).text(record.encode());
  return Encoder().text(out.take()).take();
}

Result<Catalogue> decode_last_catalogue(std::string_view log) {
  std::string_view last;
  for (Decoder all(log); !all.at_end();) last = all.text(log.size());
  Decoder in(last);
  Catalogue catalogue;
  for (std::size_t left = in.count(last.size()); left > 0 && in.ok(); --left) {
    const std::string_view name = in.text(kMaxLogNameBytes);
    catalogue.emplace(name, RSFS_TRY(LogRecord::decode(in.text(last.size()))));
  }
  return in.finish(std::move(catalogue), "catalogue");
}

}  // namespace rsfs::mirror

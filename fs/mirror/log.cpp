#include "fs/mirror/log.hpp"

#include <algorithm>

#include "fs/base/buffer_pool.hpp"
#include "fs/base/random.hpp"
#include "fs/mirror/frame.hpp"
#include "fs/mirror/log_reader.hpp"

namespace rsfs::mirror {
namespace {

MutableBytes bytes_of(std::string& text) { return std::as_writable_bytes(std::span(text)); }

Result<std::string> payload_of(Bytes blocks) {
  std::string payload;
  for (std::size_t i = 0; i < blocks.size() / kBlockBytes; ++i) {
    payload += as_text(RSFS_TRY(Frame::decode(blocks_of(blocks, i))).payload);
  }
  return payload;
}

}  // namespace

Log::Log(pool::Pool& pool)
    : pool_(pool), record_(std::make_shared<LogRecord>(LogRecord{LogId{random_bits()}})) {}

Result<std::shared_ptr<Log>> Log::load(pool::Pool& pool, LogRecord record) {
  auto log = std::make_shared<Log>(pool);
  if (record.sealed) {
    const Lock lock(log->mutex_);
    log->stored_blocks_ = log->ended_blocks_ = frames_with_parity(record.frames);
    log->bytes_ = record.bytes;
    log->record_ = std::make_shared<LogRecord>(std::move(record));
    return log;
  }
  LogReader::Recovered recovered = RSFS_TRY(LogReader(pool, record).recover());
  Lock lock(log->mutex_);
  log->bytes_ = RSFS_TRY(payload_of(as_bytes(recovered.blocks))).size();
  log->held_ = std::move(recovered.blocks);
  lock.unlock();
  log->lost_its_end = recovered.damaged;
  RSFS_TRY(log->seal());
  return log;
}

std::uint64_t Log::size() const {
  const Lock lock(mutex_);
  return bytes_;
}

std::uint64_t Log::stored_bytes() const {
  const Lock lock(mutex_);
  return (stored_blocks_ + held_blocks()) * kBlockBytes;
}

std::shared_ptr<const LogRecord> Log::record() const {
  const Lock lock(mutex_);
  return record_;
}

bool Log::listed() const {
  const Lock lock(mutex_);
  return record_->sealed || ended_blocks_ > 0;
}

std::pair<std::uint64_t, std::uint64_t> Log::progress() const {
  const Lock lock(mutex_);
  return {stored_blocks_, ended_blocks_};
}

Result<std::size_t> Log::read(std::uint64_t offset, MutableBytes out) {
  out = out.first(std::min<std::uint64_t>(out.size(), minus_or_zero(size(), offset)));
  if (out.empty()) return std::size_t{0};
  const std::uint64_t first = offset / kFramePayloadBytes;
  const std::uint64_t count = divide_up(offset + out.size(), kFramePayloadBytes) - first;
  const auto buffer = borrow_buffer(count * kBlockBytes);
  RSFS_TRY(read_frames(first, blocks_of(buffer->bytes(), 0, count)));
  std::size_t done = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const Bytes payload = RSFS_TRY(Frame::decode(blocks_of(buffer->bytes(), i))).payload;
    const std::size_t skip = (offset + done) % kFramePayloadBytes;
    const std::size_t take = std::min(kFramePayloadBytes - skip, out.size() - done);
    if (skip + take > payload.size()) return fail(EIO, "a metadata log has a short frame");
    std::ranges::copy(payload.subspan(skip, take), out.subspan(done).begin());
    done += take;
  }
  return done;
}

Result<std::string> Log::read_all() {
  const auto now = record();
  std::string blocks((now->sealed ? now->frames : progress().second) * kBlockBytes, '\0');
  RSFS_TRY(read_frames(0, bytes_of(blocks)));
  return payload_of(as_bytes(blocks));
}

Status Log::read_frames(std::uint64_t first, MutableBytes out) {
  Lock lock(mutex_);
  const std::uint64_t limit = first + out.size() / kBlockBytes;
  if (limit > stored_blocks_ + held_blocks()) return fail(EIO, "a metadata log ends too soon");
  if (!cached_copy_.empty()) {
    std::ranges::copy(blocks_of(as_bytes(cached_copy_), first, limit - first), out.begin());
    return {};
  }
  const std::uint64_t split = std::clamp(stored_blocks_, first, limit);
  if (split < limit) {
    std::ranges::copy(blocks_of(as_bytes(held_), split - stored_blocks_, limit - split),
                      out.subspan((split - first) * kBlockBytes).begin());
  }
  const std::shared_ptr<const LogRecord> then = record_;
  lock.unlock();
  if (split == first) return {};

  LogReader reader(pool_, *then);
  Status status = reader.read(first, blocks_of(out, 0, split - first));
  if (reader.met_damage() || !status) needs_repair = true;
  if (!status && record() != then) return read_frames(first, out);  // Its copies have moved.
  return status;
}

// The last frame stays open, so that an append always ends on a frame that can say so.
Status Log::append(Bytes bytes) {
  const Lock lock(mutex_);
  const std::uint64_t frames = stored_blocks_ + held_blocks() + bytes.size() / kFramePayloadBytes;
  if (record_->sealed || frames + 2 > kMaxLogFrames) return fail(EFBIG, "a metadata log is full");
  bytes_ += bytes.size();
  while (partial_.size() + bytes.size() > kFramePayloadBytes) {
    const std::size_t take = kFramePayloadBytes - partial_.size();
    partial_ += as_text(bytes.first(take));
    bytes = bytes.subspan(take);
    add_frame(as_bytes(partial_), false);
  }
  partial_ += as_text(bytes);
  return {};
}

void Log::end_append() {
  const Lock lock(mutex_);
  if (partial_.empty()) return;
  add_frame(as_bytes(partial_), true);
  ended_blocks_ = stored_blocks_ + held_blocks();
}

void Log::add_frame(Bytes payload, bool ends_append) {
  Frame{payload, ends_append, static_cast<std::uint32_t>(stored_blocks_)}.append_to(held_);
  partial_.clear();
}

Status Log::seal() {
  if (record()->sealed) return {};
  end_append();
  if (!record()->copies.empty()) RSFS_TRY(detach());
  const Lock lock(mutex_);
  record_ = std::make_shared<LogRecord>(LogRecord{record_->id, {}, true, held_blocks(), bytes_});
  append_parity(held_);
  ended_blocks_ = held_blocks();
  return {};
}

Status Log::detach() {
  RSFS_ASSERT(!record()->sealed);
  std::string stored(progress().first * kBlockBytes, '\0');
  RSFS_TRY(read_frames(0, bytes_of(stored)));
  const Lock lock(mutex_);
  held_.insert(0, stored);
  stored_blocks_ = 0;
  record_ = std::make_shared<LogRecord>(LogRecord{LogId{random_bits()}});
  return {};
}

Result<std::string> Log::blocks(std::uint64_t first, std::uint64_t limit) {
  const auto now = record();
  // Stored parity is computed anew, not read: that checks it, and it may be what is damaged.
  const bool recompute = now->sealed && first < limit && progress().first > 0;
  std::string blocks(((recompute ? now->frames : limit) - first) * kBlockBytes, '\0');
  RSFS_TRY(read_frames(first, bytes_of(blocks)));
  if (recompute) append_parity(blocks);
  stamp_frames(bytes_of(blocks), now->id, first);
  return blocks;
}

void Log::keep_cached_copy(bool keep) {
  const Lock lock(mutex_);
  keep_cached_copy_ = keep;
  if (!keep) std::string().swap(cached_copy_);
}

void Log::set_copies(std::vector<LogCopy> copies, std::uint64_t blocks) {
  const Lock lock(mutex_);
  auto record = std::make_shared<LogRecord>(*record_);
  record->copies = std::move(copies);
  if (!record->sealed) record->frames = blocks;
  record_ = std::move(record);
  if (keep_cached_copy_ && stored_blocks_ == 0) cached_copy_.swap(held_);
  held_.erase(0, (blocks - stored_blocks_) * kBlockBytes);
  if (held_.empty() && held_.capacity() > 64 * kKiB) held_.shrink_to_fit();
  stored_blocks_ = blocks;
}

}  // namespace rsfs::mirror

#include "fs/control/messages.hpp"

#include <concepts>

#include "fs/base/encoding.hpp"

namespace rsfs::control {
namespace {

using upkeep::MemberStatus;
using upkeep::PoolStatus;
using upkeep::ScrubReport;

// The largest value that an enum may have.
template <typename Enum>
constexpr auto kLast = Enum{std::numeric_limits<std::underlying_type_t<Enum>>::max()};
template <>
constexpr auto kLast<Request::Kind> = Request::Kind::kExtract;
template <>
constexpr auto kLast<ScrubReport::Outcome> = ScrubReport::Outcome::kCancelled;
template <>
constexpr auto kLast<MemberStatus::State> = MemberStatus::State::kMissing;
template <>
constexpr auto kLast<PoolStatus::State> = PoolStatus::State::kFailed;

// Hands the fields of a struct to `io`, in order. One list serves both directions.
template <typename Io, typename Struct>
void visit_fields(Io& io, Struct& s) {
  using T = std::remove_const_t<Struct>;
  if constexpr (std::same_as<T, Request>) {
    io(s.kind, s.name, s.paths, s.shape, s.scrub);
  } else if constexpr (std::same_as<T, Greeting>) {
    io(s.version, s.pid, s.mountpoint, s.kernel, s.read_only, s.closing, s.directories);
  } else if constexpr (std::same_as<T, Reply>) {
    io(s.error, s.warnings, s.status, s.scrub, s.snapshots, s.extract);
  } else if constexpr (std::same_as<T, Farewell>) {
    io(s.error);
  } else if constexpr (std::same_as<T, Error>) {
    io(s.code, s.message);
  } else if constexpr (std::same_as<T, Timestamp>) {
    io(s.seconds, s.nanoseconds);
  } else if constexpr (std::same_as<T, DirectoryId>) {
    io(s.device, s.inode);
  } else if constexpr (std::same_as<T, SnapshotSummary>) {
    io(s.name, s.created);
  } else if constexpr (std::same_as<T, ExtractReport>) {
    io(s.files, s.bytes, s.damage, s.problems, s.notes);
  } else if constexpr (std::same_as<T, pool::Shape>) {
    io(s.k, s.m);
  } else if constexpr (std::same_as<T, upkeep::DamagedRange>) {
    io(s.path, s.offset, s.length);
  } else if constexpr (std::same_as<T, upkeep::ScrubOptions>) {
    io(s.dry_run, s.rebuild, s.bytes_per_second, s.paths);
  } else if constexpr (std::same_as<T, ScrubReport>) {
    io(s.outcome, s.resumed, s.segments, s.bytes_read, s.bad_blocks, s.repaired_blocks,
       s.missing_members, s.rebuilt_members, s.damage, s.problems);
  } else if constexpr (std::same_as<T, upkeep::LastScrub>) {
    io(s.finished, s.outcome, s.repaired_blocks);
  } else if constexpr (std::same_as<T, upkeep::WorkStatus>) {
    io(s.name, s.done_bytes, s.total_bytes, s.elapsed);
  } else if constexpr (std::same_as<T, MemberStatus>) {
    io(s.id, s.path, s.state, s.reason, s.slow, s.total_bytes, s.free_bytes, s.stored_bytes,
       s.read_errors, s.write_errors, s.checksum_errors);
  } else if constexpr (std::same_as<T, upkeep::SpaceStatus>) {
    io(s.total_bytes, s.used_bytes, s.available_bytes, s.reclaimable_bytes);
  } else {
    static_assert(std::same_as<T, PoolStatus>);
    io(s.id, s.state, s.shape, s.margin, s.read_only_reason, s.space, s.members, s.segments,
       s.segments_to_reshape, s.segments_to_repair, s.metadata_bytes, s.snapshots, s.work,
       s.last_scrub, s.damage);
  }
}

class Writer {
 public:
  template <typename... Fields>
  void operator()(const Fields&... fields) {
    (put(fields), ...);
  }

  std::string take() { return out_.take(); }

 private:
  void put(const std::string& text) { out_.text(text); }
  void put(Duration duration) { put(duration.count()); }

  template <typename T>
  void put(const std::vector<T>& items) {
    out_.varint(items.size());
    for (const T& item : items) put(item);
  }

  template <typename T>
  void put(const std::optional<T>& item) {
    put(item.has_value());
    if (item) put(*item);
  }

  template <typename T>
  void put(const T& value) {
    if constexpr (std::is_class_v<T>) {
      visit_fields(*this, value);
    } else if constexpr (std::is_signed_v<T>) {
      out_.signed_varint(value);
    } else {
      out_.varint(value);
    }
  }

  Encoder out_;
};

class Parser {
 public:
  explicit Parser(std::string_view bytes) : in_(bytes) {}

  template <typename... Fields>
  void operator()(Fields&... fields) {
    (get(fields), ...);
  }

  template <typename T>
  T next() {
    T value{};
    get(value);
    return value;
  }

  template <typename T>
  Result<T> finish(T value) {
    if (!in_.ok() || !in_.rest().empty()) return fail(EPROTO, "malformed control message");
    return value;
  }

 private:
  void get(std::string& text) { text = in_.text(kMaxMessageBytes); }
  void get(Duration& duration) { duration = Duration(next<Duration::rep>()); }

  template <typename T>
  void get(std::vector<T>& items) {
    for (auto left = in_.count(kMaxMessageBytes); left > 0 && in_.ok(); --left) {
      get(items.emplace_back());
    }
  }

  template <typename T>
  void get(std::optional<T>& item) {
    if (next<bool>()) item = next<T>();
  }

  template <typename T>
  void get(T& value) {
    if constexpr (std::is_class_v<T>) {
      visit_fields(*this, value);
    } else if constexpr (std::is_enum_v<T>) {
      value = in_.varint<T>(static_cast<std::uint64_t>(kLast<T>));
    } else if constexpr (std::is_signed_v<T>) {
      const std::int64_t wide = in_.signed_varint();
      in_.require(std::in_range<T>(wide));
      value = static_cast<T>(wide);
    } else {
      value = in_.varint<T>();
    }
  }

  Decoder in_;
};

template <std::size_t Index = 0>
Result<Message> parse_alternative(Parser& parser, std::size_t index) {
  if constexpr (Index == std::variant_size_v<Message>) {
    return fail(EPROTO, "control message of an unknown kind");
  } else {
    if (index != Index) return parse_alternative<Index + 1>(parser, index);
    return parser.finish(Message(parser.next<std::variant_alternative_t<Index, Message>>()));
  }
}

}  // namespace

std::string encode_request(const Request& request) {
  Writer writer;
  writer(request);
  return writer.take();
}

std::string encode_message(const Message& message) {
  Writer writer;
  std::visit([&](const auto& body) { writer(message.index(), body); }, message);
  return writer.take();
}

Result<Request> parse_request(std::string_view bytes) {
  Parser parser(bytes);
  return parser.finish(parser.next<Request>());
}

Result<Message> parse_message(std::string_view bytes) {
  Parser parser(bytes);
  return parse_alternative(parser, parser.next<std::size_t>());
}

}  // namespace rsfs::control

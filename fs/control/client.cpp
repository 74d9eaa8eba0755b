#include "fs/control/client.hpp"

namespace rsfs::control {
namespace {

// The time limit for requests that a host answers without waiting for a disk.
constexpr std::chrono::seconds kPromptLimit(10);
constexpr std::chrono::milliseconds kWatchInterval(100);

Error silence(std::int64_t pid) {
  return fail(ETIMEDOUT, "process {0} has the pool open, but does not answer; see `ps {0}`", pid);
}

}  // namespace

Result<Client> Client::greet(Channel channel) {
  const Peer peer = RSFS_TRY(channel.peer());
  Client client(std::move(channel));
  client.host_.pid = static_cast<std::uint32_t>(peer.pid);
  auto first = client.receive(kPromptLimit);
  if (first.is(ErrorKind::kTimedOut)) return silence(peer.pid);
  if (!first && first.code() != EPROTO) return first.error();
  if (const Reply* refusal = first ? std::get_if<Reply>(&*first) : nullptr) {
    if (refusal->error) return *refusal->error;
  }
  Greeting* greeting = first ? std::get_if<Greeting>(&*first) : nullptr;
  if (greeting == nullptr || greeting->version > kProtocolVersion) {
    return fail(EPROTO,
                "process {0} has the pool open, and is another version of rsfs; end it with "
                "`kill {0}`, which is safe, and mount again",
                peer.pid);
  }
  client.host_ = std::move(*greeting);
  return client;
}

Result<Message> Client::receive(Duration timeout) {
  const auto bytes = channel_.receive(kMaxMessageBytes, timeout);
  if (bytes.code() == ECONNRESET) {
    const Error gone = fail(ECONNRESET,
                            "process {}, which had the pool open, ended without closing it; all "
                            "committed data is there when the pool is mounted again",
                            host_.pid);
    if (!closed_) closed_ = gone;
    return gone;
  }
  if (!bytes) return bytes.error();
  Result<Message> parsed = parse_message(*bytes, host_.version);
  // A refusal comes in place of the greeting, which would have told the version.
  if (!parsed && host_.kernel.empty()) parsed = parse_message(*bytes, kFirstVersion);
  Message message = RSFS_TRY(std::move(parsed));
  if (const auto* farewell = std::get_if<Farewell>(&message)) {
    closed_ = farewell->error ? Status(*farewell->error) : Status();
  }
  return message;
}

Result<Reply> Client::call(const Request& request, const ProgressCallback& on_progress) {
  // If the host has gone, what it said last tells more than a failure to send.
  (void)channel_.send(RSFS_TRY(encode_request(request, host_.version)));
  const Instant sent = Clock::now();
  while (!closed_) {
    auto message = receive(kWatchInterval);
    std::optional<jobs::JobStatus> news;
    if (message) {
      if (auto* reply = std::get_if<Reply>(&*message)) {
        return reply->error ? Result<Reply>(*reply->error) : std::move(*reply);
      }
      if (const auto* work = std::get_if<jobs::JobStatus>(&*message)) news = *work;
    } else if (!message.is(ErrorKind::kTimedOut)) {
      return message.error();
    } else if (request.kind == Request::Kind::kStatus && Clock::now() - sent > kPromptLimit) {
      return silence(host_.pid);
    }
    if (on_progress && !on_progress(news)) channel_.stop_sending();
  }
  return fail(ESHUTDOWN, "the pool was closed meanwhile; run the command again");
}

bool Client::closes_within(Duration timeout) {
  if (!closed_) (void)receive(timeout);
  return closed_.has_value();
}

Status Client::await_close() {
  while (!closed_) {
    const auto message = receive(kForever);
    if (!message && !message.is(ErrorKind::kTimedOut)) return message.error();
  }
  return *closed_;
}

Status Client::stop() {
  // A host that is already closing may not read this, and says farewell all the same.
  (void)channel_.send(RSFS_TRY(encode_request({.kind = Request::Kind::kStop}, host_.version)));
  return await_close();
}

}  // namespace rsfs::control

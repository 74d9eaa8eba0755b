#pragma once

#include "fs/fuse/adapter.hpp"

namespace rsfs::fuse {

// A request in progress. It gets exactly one reply: the one that its operation sends, or else the
// operation's Status.
class Request {
 public:
  explicit Request(fuse_req_t request)
      : adapter(Channel::adapter_of(request)), tree(adapter.engine.tree()), request_(request) {}

  Adapter& adapter;
  tree::Tree& tree;

  [[nodiscard]] tree::Caller caller() const;
  // The kernel does not say which capabilities a caller has; root stands for them.
  [[nodiscard]] bool is_from_root() const { return caller().uid == 0; }
  [[nodiscard]] bool is_from_group(std::uint32_t gid) const;

  // For libfuse's calls that do not reply.
  [[nodiscard]] fuse_req_t get() const { return request_; }
  // Replies with one of libfuse's fuse_reply_ functions. That fails only once the kernel has let
  // go of the whole mount, so there is nothing to take back.
  template <typename... Parameters, typename... Arguments>
  Status reply(int (*send)(fuse_req_t, Parameters...), Arguments... arguments) {
    send(std::exchange(request_, nullptr), arguments...);
    return {};
  }
  Status reply(Bytes bytes) { return reply(fuse_reply_buf, as_text(bytes).data(), bytes.size()); }

  // Commits what the operation has done, which must then not be done again.
  Status commit() {
    may_repeat_ = false;
    return adapter.engine.commit();
  }

  // Runs an operation, and once more if it lacked space that deletions have freed since. The
  // outcome is final.
  Status attempt(FunctionRef<Status()> operation);

  // Runs an operation, and replies for it if it did not.
  void run(FunctionRef<Status()> operation);

 private:
  fuse_req_t request_;
  bool may_repeat_ = true;
};

// Logs a failure whose errno alone would not explain it.
void report(const Error& error);

// Makes a libfuse callback of `Status operation(Request&, tree::NodeId, ...)`.
template <auto kOperation, typename... Arguments>
void callback(fuse_req_t raw_request, fuse_ino_t node, Arguments... arguments) {
  Request request(raw_request);
  request.run([&] { return kOperation(request, tree::NodeId{node}, arguments...); });
}

}  // namespace rsfs::fuse

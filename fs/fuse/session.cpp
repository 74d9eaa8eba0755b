#include "fs/fuse/session.hpp"

#include <algorithm>

#include "fs/fuse/adapter.hpp"
#include "fs/fuse/dispatcher.hpp"

namespace rsfs::fuse {
namespace {

bool has_option(const std::vector<std::string>& options, std::string_view name) {
  return std::ranges::count(options, name) > 0;
}

bool asks_for_dirsync(const std::vector<std::string>& options) {
  return has_option(options, "sync") || has_option(options, "dirsync");
}

}  // namespace

struct Session::Parts {
  Parts(engine::Engine& engine, bool dirsync) : adapter(engine, dirsync) {}

  Adapter adapter;
  std::optional<Dispatcher> dispatcher;
};

Result<std::unique_ptr<Session>> Session::mount(engine::Engine& engine,
                                                const SessionOptions& options) {
  fuse_lowlevel_ops operations{};
  add_name_operations(operations);
  add_attribute_operations(operations);
  add_file_operations(operations);
  add_flag_operations(operations);

  auto parts = std::make_unique<Parts>(engine, asks_for_dirsync(options.kernel_options));
  if (!options.read_only) parts->adapter.atime = options.atime;
  // libfuse does not know the word relatime, which is the kernel's default.
  SessionOptions complete = options;
  if (options.atime == tree::AtimeRule::kNever) complete.kernel_options.emplace_back("noatime");
  parts->adapter.channel = RSFS_TRY(Channel::mount(complete, operations, parts->adapter));
  parts->dispatcher.emplace(*parts->adapter.channel);
  return std::unique_ptr<Session>(new Session(std::move(parts)));
}

Session::Session(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

Session::~Session() = default;

Status Session::serve(const std::function<void()>& on_ready) {
  Adapter& adapter = parts_->adapter;
  RSFS_TRY(adapter.channel->handshake());
  if (adapter.channel->hides_writeback()) adapter.pin.emplace(*adapter.channel, adapter.files);
  return parts_->dispatcher->run(on_ready);
}

void Session::note_remount(const std::vector<std::string>& options) {
  parts_->adapter.dirsync = asks_for_dirsync(options);
  using enum tree::AtimeRule;
  const bool never = has_option(options, "noatime") || has_option(options, "ro");
  parts_->adapter.atime = never ? kNever : has_option(options, "relatime") ? kRelative : kAlways;
}

// Unlike syncfs, this needs no path to the mount, and waits until we have the pages.
void Session::flush() {
  Adapter& adapter = parts_->adapter;
  parts_->dispatcher->while_serving([&] {
    adapter.channel->collect_stores(adapter.files.mappable());
    // Whoever has just unmounted the pool is waiting to see whether the daemon ends.
    if (adapter.pin) adapter.pin->drop_if_unused();
  });
}

void Session::stop() {
  // Detaching an idle mount ends the connection, with whatever the kernel has queued. The second
  // flush is for programs that still use the mount, and that no others can now join.
  flush();
  parts_->dispatcher->while_serving([&] { parts_->adapter.channel->detach(); });
  flush();
  parts_->dispatcher->stop();
}

}  // namespace rsfs::fuse

#include "fs/disk/deletion_watch.hpp"

#include <sys/inotify.h>

#include <array>

namespace rsfs::disk {
namespace {

constexpr std::uint32_t kDepartures = IN_DELETE | IN_MOVED_FROM;
constexpr std::uint32_t kArrivals = IN_CREATE | IN_MOVED_TO;

}  // namespace

void DeletionWatch::Events::drain() {
  alignas(inotify_event) std::array<char, 4096> buffer;
  while (inotify_.valid()) {
    const ssize_t size = ::read(inotify_.get(), buffer.data(), buffer.size());
    if (size <= 0) return;
    for (std::size_t at = 0; at < static_cast<std::size_t>(size);) {
      const auto* event = reinterpret_cast<const inotify_event*>(&buffer.at(at));
      deliver(*event);
      at += sizeof(inotify_event) + event->len;
    }
  }
}

// Clang cannot tell that the mutex of each user's `events_` is this object's own.
void DeletionWatch::Events::deliver(const inotify_event& event) RSFS_NO_LOCK_ANALYSIS {
  if ((event.mask & IN_Q_OVERFLOW) != 0) {
    // Events have been dropped, and any member may have lost a file.
    for (const auto& [id, users] : watches_) {
      for (const auto& [user, prefix] : users) {
        ++user->count_;
        user->has_new_directories_ = true;
      }
    }
  }
  const auto watch = watches_.find(event.wd);
  if (watch == watches_.end()) return;
  if ((event.mask & IN_IGNORED) != 0) {
    watches_.erase(watch);
  } else if (event.len > 0) {
    for (const auto& [user, prefix] : watch->second) user->note(prefix + event.name, event.mask);
  }
}

DeletionWatch::~DeletionWatch() {
  const Lock lock(events_->mutex_);
  for (auto watch = events_->watches_.begin(); watch != events_->watches_.end();) {
    watch->second.erase(this);
    const bool unused = watch->second.empty();
    if (unused) ::inotify_rm_watch(events_->inotify_.get(), watch->first);
    watch = unused ? events_->watches_.erase(watch) : std::next(watch);
  }
  events_->drain();  // Each watch that ends leaves an event, and those must not fill the queue.
}

std::uint64_t DeletionWatch::update(Lister list) {
  Lock lock(events_->mutex_);
  if (!events_->inotify_.valid()) {
    events_->inotify_ = Descriptor(::inotify_init1(IN_NONBLOCK | IN_CLOEXEC));
  }
  events_->drain();
  const std::uint64_t count = count_;
  if (!events_->inotify_.valid() || !std::exchange(has_new_directories_, false)) return count;
  const int inotify = events_->inotify_.get();  // It never changes once it is valid.
  lock.unlock();

  watch(inotify, "", kDepartures | kArrivals);
  watch(inotify, "logs/", kDepartures);
  watch(inotify, "segments/", kDepartures | kArrivals);
  if (const auto names = list("segments")) {
    for (const std::string& name : *names) watch(inotify, "segments/" + name + '/', kDepartures);
  }
  return count;
}

int DeletionWatch::run_own(const std::string& name, FunctionRef<int()> call) {
  Lock lock(events_->mutex_);
  const auto own = own_.insert(name);
  lock.unlock();
  const int error = call() == 0 ? 0 : errno;
  lock.lock();
  if (error == 0) events_->drain();  // The kernel has queued the event before the call returns.
  own_.erase(own);
  return error;
}

void DeletionWatch::watch(int inotify, const std::string& prefix, std::uint32_t mask) {
  const std::string path = fmt::format("/proc/self/fd/{}/{}", directory_, prefix);
  const int id = ::inotify_add_watch(inotify, path.c_str(), mask | IN_ONLYDIR);
  const Lock lock(events_->mutex_);
  if (id >= 0) events_->watches_[id][this] = prefix;
}

void DeletionWatch::note(const std::string& name, std::uint32_t mask) {
  const std::string top = name.substr(0, name.find('/'));
  if (top != "logs" && top != "segments") return;
  if ((mask & kArrivals) != 0) has_new_directories_ = true;
  if ((mask & kDepartures) != 0 && !own_.contains(name)) ++count_;
}

}  // namespace rsfs::disk

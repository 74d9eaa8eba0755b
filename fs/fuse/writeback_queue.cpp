#include "fs/fuse/writeback_queue.hpp"

#include <algorithm>

namespace rsfs::fuse {

WritebackQueue::Ticket WritebackQueue::request_arrived(const BackgroundRequest& request) {
  using enum BackgroundRequest::Kind;
  const Lock lock(mutex_);
  in_progress_[++arrivals_] = request.kind;
  for (Waiter* waiter : waiters_) {
    // While the limit is reached, readahead waits before it makes a request.
    if (request.kind != kRead) waiter->last_queued = arrivals_;
    if (request.kind == kWriteback && !waiter->pages.emplace(request.node, request.offset).second) {
      waiter->page_came_twice = true;
    }
  }
  return arrivals_;
}

void WritebackQueue::request_answered(Ticket ticket) {
  const Lock lock(mutex_);
  in_progress_.erase(ticket);
  changed_.notify_all();
}

void WritebackQueue::marker_arrived(std::uint64_t number) {
  const Lock lock(mutex_);
  for (Waiter* waiter : waiters_) {
    if (waiter->marker != number) continue;
    waiter->marker = 0;
    waiter->marker_position = arrivals_;
  }
  changed_.notify_all();
}

void WritebackQueue::close() {
  const Lock lock(mutex_);
  closed_ = true;
  changed_.notify_all();
}

bool WritebackQueue::drain(SendMarker send_marker) {
  using enum BackgroundRequest::Kind;
  Lock lock(mutex_);
  Waiter waiter;
  waiters_.insert(&waiter);
  const bool was_writing = is_in_progress(kWriteback, arrivals_);
  const auto await_answers = [&](BackgroundRequest::Kind kind) RSFS_REQUIRES(mutex_) {
    changed_.wait(mutex_, [&]() RSFS_REQUIRES(mutex_) {
      return closed_ || !is_in_progress(kind, waiter.marker_position);
    });
  };
  for (bool first = true;; first = false) {
    const Ticket last_marker = waiter.marker_position;
    const Ticket answered = arrivals_ - in_progress_.size();
    // A page is queued again only after its answer, so that request was behind all that we need.
    const bool overtaken = waiter.page_came_twice;
    if (!pass_marker(waiter, send_marker)) break;
    await_answers(kWriteback);
    const bool below_limit = waiter.marker_position - answered < limit_;
    // The last round freed every place, and no request came out of the second queue.
    const bool only_reads = !first && waiter.last_queued <= last_marker;
    if (below_limit || only_reads || overtaken) break;
    await_answers(kRelease);
    await_answers(kRead);
  }
  waiters_.erase(&waiter);
  return was_writing || !waiter.pages.empty();
}

bool WritebackQueue::pass_marker(Waiter& waiter, SendMarker send_marker) {
  const std::uint64_t number = waiter.marker = ++markers_;
  bool sent = false;
  {
    const Unlock unlocked(mutex_);
    sent = send_marker(number);
  }
  if (sent)
    changed_.wait(mutex_, [&]() RSFS_REQUIRES(mutex_) { return closed_ || waiter.marker == 0; });
  return sent && !closed_;
}

bool WritebackQueue::is_in_progress(BackgroundRequest::Kind kind, Ticket up_to) const {
  return std::any_of(in_progress_.begin(), in_progress_.upper_bound(up_to),
                     [kind](const auto& request) { return request.second == kind; });
}

}  // namespace rsfs::fuse

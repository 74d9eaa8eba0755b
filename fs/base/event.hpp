#pragma once

#include <functional>
#include <string>

#include "fs/base/log.hpp"

namespace rsfs {

// Something that the pool's owner should hear of.
struct Event {
  enum class Kind {
    kMemberLost,
    kMemberReturned,
    kMemberRemoved,
    kWritesStopped,
    kWritesResumed,
    kRedundancyReduced,
    kDamageRepaired,
    kDamageUnrepairable,
    kScrubFinished,
    kRebuildFinished,
    kNearlyFull,
    kWriteLost,
    kStartFailed,
    kFilesHidden,
    kMembersChanged,
    kShapeChanged,
  };

  Kind kind{};
  Priority priority = Priority::kNotice;
  std::string message;
  std::string member;  // The path of the member concerned, if there is one.
};

// Called from any thread, possibly under a lock: it must return at once and not call the pool.
using EventSink = std::function<void(const Event&)>;

}  // namespace rsfs

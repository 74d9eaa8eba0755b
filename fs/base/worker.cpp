#include "fs/base/worker.hpp"

#include <pthread.h>

namespace rsfs {

void Worker::start(const char* name, Step step) {
  thread_ = std::thread([this, name, step = std::move(step)] {
    pthread_setname_np(pthread_self(), name);
    run(step);
  });
}

void Worker::wake() {
  {
    const Lock lock(mutex_);
    woken_ = true;
  }
  changed_.notify_one();
}

void Worker::stop() {
  {
    const Lock lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_one();
  if (thread_.joinable()) thread_.join();
}

void Worker::run(const Step& step) {
  const auto roused = [this]() RSFS_REQUIRES(mutex_) { return woken_ || stopping_; };
  Lock lock(mutex_);
  while (!stopping_) {
    woken_ = false;
    lock.unlock();
    const std::optional<Duration> pause = step();
    lock.lock();
    if (pause) {
      changed_.wait_for(mutex_, *pause, roused);
    } else {
      changed_.wait(mutex_, roused);
    }
  }
}

}  // namespace rsfs

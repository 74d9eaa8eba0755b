#include "fs/disk/answers.hpp"

#include <utility>

namespace rsfs::disk {
namespace {

thread_local const FunctionRef<void()>* answer_listener = nullptr;

}  // namespace

void note_answer() {
  if (answer_listener != nullptr) (*answer_listener)();
}

void listen_for_answers(FunctionRef<void()> listener, FunctionRef<void()> work) {
  const FunctionRef<void()>* outer = std::exchange(answer_listener, &listener);
  work();
  answer_listener = outer;
}

}  // namespace rsfs::disk

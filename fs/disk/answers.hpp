#pragma once

// A disk that is slow must not be taken for one that hangs. So work that asks the disk many times
// reports each answer, to whoever is timing that work.

#include "fs/base/function_ref.hpp"

namespace rsfs::disk {

// Reports an answer to this thread's listener, if it has one.
void note_answer();

// Runs `work`, and calls `listener` for each answer that it reports.
void listen_for_answers(FunctionRef<void()> listener, FunctionRef<void()> work);

}  // namespace rsfs::disk

// Times of day go into records, where their digits decide how many frames a commit takes. So that
// a run can be replayed, the linker sends the pool's calls of system_clock::now() here.

#include <chrono>

std::chrono::system_clock::time_point fixed_time() __asm__(
    "__wrap__ZNSt6chrono3_V212system_clock3nowEv");

std::chrono::system_clock::time_point fixed_time() {
  return std::chrono::system_clock::time_point(std::chrono::seconds(1'700'000'000));
}

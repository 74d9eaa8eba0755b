// rsfs-soak: runs simulations, one seed after another.

#include <unistd.h>

#include <array>
#include <charconv>
#include <csignal>
#include <optional>
#include <random>
#include <vector>

#include "fs/base/clock.hpp"
#include "fs/base/log.hpp"
#include "fs/base/random.hpp"
#include "tests/sim/simulation.hpp"

namespace rsfs::test {
namespace {

constexpr const char* kUsage = R"(Usage: rsfs-soak [--admin] [--trace] [--keep-going] AMOUNT [SEED]

Crashes simulated pools, and checks that they lose nothing.

  AMOUNT        a number of crashes, or a time such as 90s, 10m or 8h
  SEED          that of the first run; the next runs count up from it (default: random)
  --admin       give the pools a careless admin instead; a number then counts runs
  --trace       print every operation, and every step of the disks
  --keep-going  do not stop at the first failure
)";

constexpr unsigned kSecondsUntilStuck = 120;

struct Request {
  bool admin = false;
  bool trace = false;
  bool keep_going = false;
  std::uint64_t crashes = UINT64_MAX;
  Instant deadline = Instant::max();
  std::uint64_t seed = std::random_device()();
};

// Removes the digits from the front of `text`.
std::optional<std::uint64_t> take_number(std::string_view& text) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  text = {end, text.end()};
  return error == std::errc() ? std::optional(number) : std::nullopt;
}

std::optional<Request> parse(std::vector<std::string_view> words) {
  Request request{.admin = std::erase(words, "--admin") > 0,
                  .trace = std::erase(words, "--trace") > 0,
                  .keep_going = std::erase(words, "--keep-going") > 0};
  if (words.empty() || words.size() > 2) return std::nullopt;
  const auto amount = take_number(words[0]);
  const std::map<std::string_view, std::uint64_t> seconds{{"s", 1}, {"m", 60}, {"h", 3600}};
  if (!amount || *amount == 0) return std::nullopt;
  if (words[0].empty()) {
    request.crashes = *amount;
  } else if (seconds.contains(words[0]) && *amount <= 1'000'000) {
    request.deadline = Clock::now() + std::chrono::seconds(*amount * seconds.at(words[0]));
  } else {
    return std::nullopt;
  }
  if (words.size() == 1) return request;
  const auto seed = take_number(words[1]);
  if (!seed || !words[1].empty()) return std::nullopt;
  request.seed = *seed;
  return request;
}

// Made ready beforehand, since a signal handler may not format.
std::array<char, 80> replay_line;

void print_replay_line() {
  const std::string_view line(replay_line.data());
  std::ignore = ::write(STDERR_FILENO, line.data(), line.size());
}

void die_with_replay_line(int signal) {
  print_replay_line();
  std::ignore = std::signal(signal, SIG_DFL);
  std::ignore = std::raise(signal);
}

Status simulate(const Request& request, std::uint64_t seed, Tally& tally) {
  const Tracer print = [](const std::string& line) { fmt::print(stderr, "{}\n", line); };
  const Tracer tracer = request.trace ? print : Tracer();
  set_log_sink([=](Priority, std::string_view line) {
    if (tracer) tracer(fmt::format("log: {}", line));
  });
  replay_random_bits(seed);
  return (request.admin ? simulate_admin : simulate_crashes)(seed, tracer, tally);
}

int soak(const Request& request) {
  for (const int signal : {SIGABRT, SIGSEGV, SIGFPE, SIGALRM}) {
    std::ignore = std::signal(signal, die_with_replay_line);
  }
  Tally tally;
  std::uint64_t crashes = 0;
  std::uint64_t failures = 0;
  std::uint64_t seed = request.seed;
  for (; crashes < request.crashes && Clock::now() < request.deadline; ++seed) {
    *fmt::format_to(replay_line.data(), "To replay: rsfs-soak {}--trace 1 {}\n",
                    request.admin ? "--admin " : "", seed) = '\0';
    ::alarm(kSecondsUntilStuck);
    const Status status = simulate(request, seed, tally);
    crashes = 0;
    for (const auto& [activity, count] : tally) crashes += count;
    if (request.admin) crashes = seed + 1 - request.seed;
    if (status) continue;
    fmt::print(stderr, "Seed {} FAILED in {}\n", seed, status.error().text());
    print_replay_line();
    ++failures;
    if (!request.keep_going || request.crashes == 1) return 1;
  }
  for (const auto& [activity, count] : tally)
    fmt::print("{:>8} {} {}\n", count, request.admin ? "times" : "during", activity);
  fmt::print("{:>8} {}, seeds {} to {}: {} failed\n", crashes, request.admin ? "runs" : "crashes",
             request.seed, seed - 1, failures);
  return failures == 0 ? 0 : 1;
}

}  // namespace
}  // namespace rsfs::test

// NOLINTNEXTLINE(bugprone-exception-escape): that ends the soak as a failure, as it should.
int main(int argc, char** argv) {
  const auto request = rsfs::test::parse({argv + 1, argv + argc});
  if (request) return rsfs::test::soak(*request);
  std::ignore = std::fputs(rsfs::test::kUsage, stderr);
  return 2;
}

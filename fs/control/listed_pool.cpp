#include "fs/control/listed_pool.hpp"

#include <algorithm>
#include <map>

#include "fs/pool/probe.hpp"

namespace rsfs::control {
namespace {

// How well a list fits one pool.
struct Fit {
  std::size_t labels = 0;       // Listed directories that carry its label.
  std::size_t known_paths = 0;  // Listed paths at which it last saw a member.

  auto operator<=>(const Fit&) const = default;
};

// Takes no lock: a label that is being rewritten has intact copies all the while.
std::vector<std::optional<pool::Superblock>> read_roots(const std::vector<std::string>& paths,
                                                        const pool::Options& options) {
  std::vector<pool::Probe> probes =
      pool::open_directories(paths, paths.size(), options, options.dead_after);
  std::vector<std::optional<pool::Superblock>> roots(paths.size());
  for (std::size_t i = 0; i < paths.size(); ++i) {
    if (!probes[i].queue) continue;
    const Result<pool::Contents> contents = probes[i].queue->start(pool::read_contents).wait();
    if (contents && contents->latest() != nullptr) roots[i] = contents->latest()->superblock;
  }
  pool::close_directories(probes, options);
  return roots;
}

std::size_t count_known_paths(const pool::Superblock& superblock,
                              const std::vector<DirectoryInfo>& listed) {
  return static_cast<std::size_t>(std::ranges::count_if(listed, [&](const DirectoryInfo& seen) {
    return std::ranges::count(superblock.members, seen.path, &pool::MemberRecord::path) > 0;
  }));
}

}  // namespace

bool is_listed_pool(const std::vector<DirectoryId>& held, const std::vector<DirectoryInfo>& listed,
                    const pool::Options& options) {
  std::vector<std::string> paths;  // Those that the process holds come first.
  std::size_t others = 0;
  for (const DirectoryInfo& seen : listed) {
    if (std::ranges::count(held, seen.id) > 0) {
      paths.insert(paths.begin(), seen.path);
    } else if (!seen.empty) {
      paths.push_back(seen.path);
      ++others;
    }
  }
  const std::size_t own = paths.size() - others;
  if (own == listed.size() || own > std::max<std::size_t>(others, 1)) return true;

  const auto roots = read_roots(paths, options);
  std::map<PoolId, Fit> fits;
  std::optional<PoolId> served;
  for (std::size_t i = 0; i < roots.size(); ++i) {
    if (!roots[i]) continue;
    if (i < own) served = roots[i]->pool;
    Fit& fit = fits[roots[i]->pool];
    fit = {fit.labels + 1, std::max(fit.known_paths, count_known_paths(*roots[i], listed))};
  }
  if (!served) return own > others;  // Only a pool's owner may read its labels.
  const Fit fit = fits.extract(*served).mapped();
  // One disk that has strayed among paths where its pool never was does not make the list its own.
  if (fit == Fit{1, 0}) return false;
  return std::ranges::all_of(fits, [&](const auto& other) { return other.second < fit; });
}

}  // namespace rsfs::control

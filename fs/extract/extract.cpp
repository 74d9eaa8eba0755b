#include "fs/extract/extract.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <deque>

#include "fs/base/buffer_pool.hpp"
#include "fs/extract/output_tree.hpp"
#include "fs/extract/surviving_names.hpp"
#include "fs/os/paths.hpp"

namespace rsfs::extract {
namespace {

constexpr std::size_t kListBatch = 512;

struct Item {
  std::string name;
  tree::NodeId node{};
};

// The items from below the root down to the one that `path` names.
Result<std::vector<Item>> resolve(tree::Tree& tree, const std::string& path) {
  std::vector<Item> chain;
  for (const std::string& name : os::split_escaped(path, '/')) {
    if (name.empty() || name == ".") continue;
    if (name == "..")
      return fail(EINVAL, "{}: give the path from the pool's root, without ..", path);
    const auto found = tree.names.lookup(chain.empty() ? tree::kRootNode : chain.back().node, name);
    if (!found) {
      return fail(found.error(), "{}: {}; a path starts at the pool's root", path,
                  found.error().text());
    }
    chain.push_back({name, found->id});
  }
  return chain;
}

// These errors end the whole run. Any other error costs one name.
bool is_fatal(const Status& status) {
  return status.is_full() || status.code() == EDQUOT || status.is(ErrorKind::kCancelled);
}

class Extraction {
 public:
  Extraction(tree::Tree& tree, int output, const jobs::Progress& progress,
             std::atomic<std::uint64_t>& copied_bytes)
      : tree_(tree),
        output_(output),
        progress_(progress),
        copied_bytes_(copied_bytes),
        links_(output) {}

  // Copies the last item of the chain, and makes the directories on the way to it.
  Status run(const std::vector<Item>& chain) {
    stack_.push_back({.node = tree::kRootNode, .output = {Descriptor(::dup(output_))}});
    for (const Item& item : chain) {
      const std::size_t depth = stack_.size();
      stack_.back().listed = true;
      RSFS_TRY(visit(item));
      if (stack_.size() == depth) break;
    }
    while (!stack_.empty()) {
      if (progress_.cancelled()) return fail(ErrorKind::kCancelled);
      if (const std::optional<Item> item = next_item()) {
        RSFS_TRY(visit(*item));
      } else {
        leave_directory();
      }
    }
    return {};
  }

  jobs::ExtractReport finish() {
    for (const auto& [what, refusal] : refusals_) {
      report_.notes.push_back(fmt::format("could not set the {} of {} files, such as {}", what,
                                          refusal.count, refusal.example));
    }
    return std::move(report_);
  }

 private:
  // A directory that is being copied. A stack of these, not recursion, allows any depth.
  struct Level {
    std::string name;
    tree::NodeId node{};
    std::optional<meta::Inode> inode;  // Empty if the inode is lost.
    OutputDirectory output;
    std::deque<Item> pending;
    std::uint64_t cookie = 0;
    bool listed = false;
  };

  struct Refusal {
    std::uint64_t count = 0;
    std::string example;
  };

  [[nodiscard]] std::string path_of(std::string_view name) const {
    std::string path;
    for (std::size_t i = 1; i < stack_.size(); ++i) path += "/" + stack_[i].name;
    return fmt::format("{}/{}", path, name);
  }

  [[nodiscard]] Place place_of(const std::string& name) const {
    return {stack_.back().output.descriptor.get(), name};
  }

  std::optional<Item> next_item() {
    Level& level = stack_.back();
    while (level.pending.empty() && !level.listed) {
      const auto batch = tree_.names.list(level.node, level.cookie, kListBatch);
      level.listed = !batch || batch->empty();
      if (!batch && !add_surviving_names(level)) {
        add_problem("", fail(EIO, "not all names can be read: {}", batch.error().text()));
      }
      if (level.listed) break;
      level.cookie = batch->back().cookie;
      for (const tree::DirectoryItem& item : *batch) {
        if (item.name != "." && item.name != "..") level.pending.push_back({item.name, item.id});
      }
    }
    if (level.pending.empty()) return std::nullopt;
    Item item = std::move(level.pending.front());
    level.pending.pop_front();
    return item;
  }

  [[nodiscard]] SurvivingNames surviving_names(tree::NodeId directory, std::uint64_t after) const {
    return find_surviving_names(tree_.database, directory, after);
  }

  // Queues the names that can still be read, and says whether the directory has no others.
  bool add_surviving_names(Level& level) {
    const SurvivingNames found = surviving_names(level.node, level.cookie);
    for (const auto& [name, node] : found.nodes) level.pending.push_back({name, node});
    return found.complete;
  }

  Status visit(const Item& item) {
    const Status copied = copy(item);
    if (is_fatal(copied)) {
      return fail(copied.error(), "stopped at {}, which is incomplete: {}", path_of(item.name),
                  copied.error().text());
    }
    if (!copied) add_problem(item.name, copied.error());
    return {};
  }

  Status copy(const Item& item) {
    if (!meta::is_valid_name(item.name)) return fail(EIO, "corrupt file name");
    Result<meta::Inode> loaded = tree_.attributes.get(item.node);
    if (!loaded && !surviving_names(item.node, 0).nodes.empty()) {
      add_problem(item.name,
                  fail(EIO, "its owner, mode and times are lost: {}", loaded.error().text()));
      return enter(item, std::nullopt);
    }
    const meta::Inode inode = RSFS_TRY(std::move(loaded));
    if (S_ISDIR(inode.mode)) return enter(item, inode);

    const Place place = place_of(item.name);
    if (!links_.link(item.node, place)) {
      RSFS_TRY(S_ISREG(inode.mode) ? copy_file(item, inode.size) : create_special(place, inode));
      if (inode.links > 1) {
        const Status kept = links_.remember(item.node, place);
        if (!kept) add_refusal("hard links", item.name, kept.error().text());
      }
      restore(item, inode);
    }
    ++report_.files;
    return {};
  }

  Status enter(const Item& item, const std::optional<meta::Inode>& inode) {
    if (std::ranges::count(stack_, item.node, &Level::node) > 0) {
      return fail(ELOOP, "the directory contains itself");
    }
    OutputDirectory output = RSFS_TRY(enter_directory(place_of(item.name)));
    stack_.push_back({item.name, item.node, inode, std::move(output)});
    return {};
  }

  void leave_directory() {
    const Level level = std::move(stack_.back());
    stack_.pop_back();
    if (level.output.created && level.inode) restore({level.name, level.node}, *level.inode);
  }

  Status copy_file(const Item& item, std::uint64_t size) {
    const Descriptor file = RSFS_TRY(create_file(place_of(item.name)));
    for (std::uint64_t offset = 0; offset < size;) {
      // Where the holes cannot be told, reading finds out what is left.
      const auto data = tree_.files.seek(item.node, offset, tree::Seek::kData);
      if (data.code() == ENXIO) break;
      if (data) offset = *data;
      const auto hole = tree_.files.seek(item.node, offset, tree::Seek::kHole);
      const std::uint64_t end = hole && *hole > offset ? std::min(*hole, size) : size;
      for (; offset < end; offset = std::min(offset + kMiB, end)) {
        RSFS_TRY(copy_range(item, file, offset, std::min(kMiB, end - offset)));
      }
    }
    return ::ftruncate(file.get(), static_cast<off_t>(size)) == 0 ? Status() : fail(errno);
  }

  Status copy_range(const Item& item, const Descriptor& file, std::uint64_t offset,
                    std::uint64_t length) {
    if (progress_.cancelled()) return fail(ErrorKind::kCancelled);
    copied_bytes_ += length;
    if (RSFS_TRY(try_copy(item, file, offset, length))) return {};
    for (const std::uint64_t end = offset + length; offset < end; offset += length) {
      length = std::min(kBlockBytes - offset % kBlockBytes, end - offset);
      if (!RSFS_TRY(try_copy(item, file, offset, length))) add_damage(item.name, offset, length);
    }
    return {};
  }

  // False if the pool cannot give these bytes.
  Result<bool> try_copy(const Item& item, const Descriptor& file, std::uint64_t offset,
                        std::uint64_t length) {
    const auto buffer = borrow_buffer(length);
    const MutableBytes bytes = buffer->bytes().first(length);
    const auto got = tree_.files.read(item.node, offset, bytes);
    if (!got) return false;
    RSFS_TRY(write_all(file, offset, bytes.first(*got)));
    report_.bytes += *got;
    return true;
  }

  Result<Xattrs> read_xattrs(tree::NodeId node) {
    Xattrs xattrs;
    for (const std::string& name : RSFS_TRY(tree_.attributes.list_xattrs(node))) {
      xattrs.emplace_back(name, RSFS_TRY(tree_.attributes.get_xattr(node, name)));
    }
    return xattrs;
  }

  void restore(const Item& item, const meta::Inode& inode) {
    auto xattrs = inode.xattrs > 0 ? read_xattrs(item.node) : Xattrs{};
    if (!xattrs)
      add_problem(item.name, fail(EIO, "its xattrs are lost: {}", xattrs.error().text()));
    for (const auto& [what, why] :
         restore_attributes(place_of(item.name), inode, xattrs ? xattrs.take() : Xattrs{})) {
      add_refusal(what, item.name, why);
    }
  }

  void add_damage(const std::string& name, std::uint64_t offset, std::uint64_t length) {
    std::vector<jobs::DamagedRange>& damage = report_.damage;
    const std::string path = path_of(name);
    if (!damage.empty() && damage.back().path == path &&
        damage.back().offset + damage.back().length == offset) {
      damage.back().length += length;
    } else {
      damage.push_back({path, offset, length});
    }
  }

  void add_problem(std::string_view name, const Error& error) {
    const std::string why = error.code == EEXIST
                                ? "already exists in the output, and was not overwritten"
                                : error.text();
    report_.problems.push_back(fmt::format("{}: {}", path_of(name), why));
  }

  void add_refusal(const std::string& what, const std::string& name, const std::string& why) {
    Refusal& refusal = refusals_[what];
    if (refusal.count++ == 0) refusal.example = fmt::format("{}: {}", path_of(name), why);
  }

  tree::Tree& tree_;

  int output_;
  const jobs::Progress& progress_;
  std::atomic<std::uint64_t>& copied_bytes_;
  HardLinks links_;
  std::vector<Level> stack_;
  std::map<std::string, Refusal> refusals_;
  jobs::ExtractReport report_;
};

}  // namespace

Result<jobs::ExtractReport> extract(tree::Tree& tree, const std::vector<std::string>& paths,
                                    const std::string& directory, jobs::Progress& progress,
                                    std::uint64_t expected_bytes) {
  std::atomic<std::uint64_t> copied_bytes = 0;
  const jobs::Progress::Link link(progress, [&, began = Clock::now()] {
    const std::uint64_t done = copied_bytes;
    return jobs::JobStatus{"extract", done, std::max(done, expected_bytes), Clock::now() - began};
  });
  std::vector<std::vector<Item>> chains(paths.empty() ? 1 : 0);
  for (const std::string& path : paths) chains.push_back(RSFS_TRY(resolve(tree, path)));

  // Private, since the mode of the pool's root may have been all that guarded its files.
  if (::mkdir(directory.c_str(), 0700) != 0 && errno != EEXIST) return fail_errno(directory);
  const Descriptor output(::open(directory.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!output.valid() || ::access(directory.c_str(), W_OK) != 0) return fail_errno(directory);

  Extraction extraction(tree, output.get(), progress, copied_bytes);
  for (const std::vector<Item>& chain : chains) {
    const Status done = extraction.run(chain);
    if (!done) return fail(done.error(), "{}: {}", directory, done.error().text());
  }
  if (::syncfs(output.get()) != 0) return fail_errno(directory);
  return extraction.finish();
}

}  // namespace rsfs::extract

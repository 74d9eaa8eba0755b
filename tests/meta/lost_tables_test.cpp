// Each table of a pool's metadata in turn is damaged on every member.

#include <sys/stat.h>

#include "fs/engine/engine.hpp"
#include "fs/extract/extract.hpp"
#include "fs/pool/file_names.hpp"
#include "tests/disk/scratch_directory.hpp"
#include "tests/support/machine.hpp"

namespace rsfs::test {
namespace {

constexpr int kFolders = 20;
constexpr int kFilesEach = 100;

struct OpenPool {
  explicit OpenPool(const pool::Options& options) : members(must(pool::Pool::open(options))) {}

  std::unique_ptr<pool::Pool> members;
  std::unique_ptr<mirror::LogStore> logs = must(mirror::LogStore::open(*members));
  segment::SegmentStore segments{*members};
  std::unique_ptr<meta::Database> database = must(meta::Database::open(*members, *logs, segments));
  tree::Tree tree{*database, segments};
};

enum class Loss { kMiddle, kEnd, kWhole };

class LostTable : public InScratchDirectory {
 protected:
  LostTable() {
    set_log_sink([](Priority, std::string_view) {});
    const auto machine = std::make_shared<Machine>(1, false);
    options_ = machine->options({"/a", "/b"});
    for (const std::string& path : options_.paths) machine->plug(path, Medium(32 * kMiB));

    must(engine::Engine::create(options_, {1, 1}));
    auto engine = must(engine::Engine::open(options_));
    for (int folder = 0; folder < kFolders; ++folder) add_folder(engine->tree(), folder);
    must(std::exchange(engine, nullptr)->close());
    // Each round adds a small table, until a compaction sorts all records into new ones. One more
    // round then leaves a table that hides older versions of some.
    bool compacted = false;
    for (int round = 0; round < 10; ++round) {
      engine = must(engine::Engine::open(options_));
      change_files(engine->tree(), round);
      must(std::exchange(engine, nullptr)->close());
      drives_ = machine->drives();
      find_tables();
      if (std::exchange(compacted, tables_.back().frames > 2) && !compacted) break;
    }
  }

  void find_tables() {
    tables_.clear();
    const OpenPool pool(on(drives_, true));
    for (const std::string& name : pool.logs->names()) {
      const auto record = pool.logs->find(name)->record();
      if (name.ends_with(".sst") && !record->copies.empty()) tables_.push_back(*record);
    }
  }

  void write(tree::Tree& tree, tree::NodeId node, const std::string& path) {
    files_[path] = dice_.bytes(20);
    must(tree.files.write(node, 0, as_bytes(files_[path])));
  }

  // Long targets make the inodes fill several tables.
  void add_folder(tree::Tree& tree, int number) {
    const std::string name = std::to_string(number);
    const auto folder = must(tree.names.create(tree::kRootNode, name, {S_IFDIR | 0755}, {})).id;
    for (int file = 0; file < kFilesEach; ++file) {
      const auto node = must(tree.names.create(folder, std::to_string(file), {S_IFREG | 0644}, {}));
      write(tree, node.id, fmt::format("{}/{}", name, file));
      if (file % 5 != 0) continue;
      std::string target = dice_.bytes(3000);
      std::ranges::replace(target, '\0', '0');
      must(tree.names.create(folder, fmt::format("link{}", file), {S_IFLNK | 0777, 0, target}, {}));
    }
  }

  // Overwrites one file and renames another. More deletions would set off a compaction.
  void change_files(tree::Tree& tree, int round) {
    changed_folder_ = must(tree.names.lookup(tree::kRootNode, "3")).id;
    write(tree, must(tree.names.lookup(changed_folder_, "99")).id, "3/99");
    const std::string name = std::to_string(round);
    must(tree.names.rename(changed_folder_, name, changed_folder_, "new" + name, {}, {}));
    files_["3/new" + name] = std::exchange(files_["3/" + name], "");
    const auto other = must(tree.names.lookup(tree::kRootNode, "4")).id;
    for (int i = 0; i < 20; ++i) {
      must(tree.names.create(other, fmt::format("empty{}-{}", round, i), {S_IFREG}, {}));
    }
  }

  pool::Options on(const Drives& drives, bool read_only) const {
    pool::Options options = std::make_shared<Machine>(1, false, drives)->options(options_.paths);
    options.read_only = read_only;
    return options;
  }

  [[nodiscard]] Drives without(const mirror::LogRecord& table, Loss loss) const {
    Drives drives = drives_;
    for (auto& [path, drive] : drives) {
      for (const std::string& name :
           drive.medium.files(fmt::format("logs/{:016x}", raw(table.id)))) {
        std::string bytes = drive.medium.contents(name);
        // Nine frames are one more than parity can restore.
        const std::size_t first =
            minus_or_zero(loss == Loss::kEnd ? table.frames : table.frames / 2, 9);
        bytes.replace(first * kBlockBytes, 9 * kBlockBytes, 9 * kBlockBytes, '\0');
        drive.medium.put(name, bytes);
        if (loss == Loss::kWhole) must(drive.medium.remove(name));
      }
    }
    return drives;
  }

  // Every answer must be right, or else an I/O error.
  std::size_t count_readable(tree::Tree& tree) const {
    std::size_t readable = 0;
    for (const auto& [path, expected] : files_) {
      const std::size_t slash = path.find('/');
      const auto found = [&, &whole = path]() -> Result<std::string> {
        const auto folder = RSFS_TRY(tree.names.lookup(tree::kRootNode, whole.substr(0, slash)));
        const auto file = tree.names.lookup(folder.id, whole.substr(slash + 1));
        if (file.code() == ENOENT) return std::string();
        std::string bytes(30, '?');
        bytes.resize(RSFS_TRY(
            tree.files.read(RSFS_TRY(file).id, 0, std::as_writable_bytes(std::span(bytes)))));
        return bytes;
      }();
      EXPECT_TRUE(found ? *found == expected : found.code() == EIO) << path;
      if (found) ++readable;
    }
    // A listing must not bring back an old name either, nor leave one out in silence.
    const auto items = tree.names.list(changed_folder_, 2, 1000);
    if (items) {
      EXPECT_EQ(items->size(), kFilesEach + kFilesEach / 5);
      EXPECT_EQ(std::ranges::count(*items, "0", &tree::DirectoryItem::name), 0);
    }
    return readable;
  }

  SeededDice dice_;
  pool::Options options_;
  std::map<std::string, std::string> files_;  // One that is empty has been deleted.
  tree::NodeId changed_folder_{};
  Drives drives_;
  std::vector<mirror::LogRecord> tables_;
};

TEST_F(LostTable, CostsOnlyWhatItHeldAndGivesNothingStale) {
  ASSERT_GE(tables_.size(), 4);
  ASSERT_LE(tables_.back().frames, 2) << "the newest changes should have a table of their own";
  for (const Loss loss : {Loss::kMiddle, Loss::kEnd, Loss::kWhole}) {
    std::size_t most_saved = 0;
    for (const mirror::LogRecord& table : tables_) {
      OpenPool pool(on(without(table, loss), true));
      const std::size_t saved = count_readable(pool.tree);
      most_saved = std::max(most_saved, saved);
    }
    EXPECT_GT(most_saved, files_.size() / 2);
  }
}

TEST_F(LostTable, LeavesAPoolReadOnlyThatIsOpenedForWriting) {
  for (const mirror::LogRecord& table : tables_) {
    const auto engine = must(engine::Engine::open(on(without(table, Loss::kWhole), false)));
    EXPECT_TRUE(fails(engine->tree().names.create(tree::kRootNode, "new", {S_IFREG}, {}), EROFS,
                      "rsfs extract"));
    count_readable(engine->tree());
    must(engine->close());
  }
}

TEST_F(LostTable, DoesNotHideFromExtractWhatIsUnderTheDirectoriesThatItHeld) {
  int rootless = 0;
  for (const mirror::LogRecord& table : tables_) {
    OpenPool pool(on(without(table, Loss::kWhole), true));
    if (pool.tree.names.list(tree::kRootNode, 0, kFolders)) continue;
    const Path output = top_ / std::to_string(raw(table.id));
    jobs::Progress progress;
    const auto report = must(extract::extract(pool.tree, {}, output.string(), progress));
    if (report.files > files_.size() / 2) ++rootless;
  }
  EXPECT_GT(rootless, 0);
}

}  // namespace
}  // namespace rsfs::test

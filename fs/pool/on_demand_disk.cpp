#include "fs/pool/on_demand_disk.hpp"

namespace rsfs::pool {
namespace {

// Reads from a member that is out of use, without keeping its directory open.
class OnDemandDisk final : public disk::Disk {
 public:
  OnDemandDisk(disk::Identity identity, std::shared_ptr<disk::Provider> provider)
      : identity_(std::move(identity)), provider_(std::move(provider)) {}

  [[nodiscard]] const disk::Identity& identity() const override { return identity_; }

  Result<std::size_t> read(const std::string& name, std::uint64_t offset,
                           MutableBytes out) override {
    return RSFS_TRY(open())->read(name, offset, out);
  }
  Result<std::uint64_t> size(const std::string& name) override {
    return RSFS_TRY(open())->size(name);
  }
  Result<std::vector<std::string>> list(const std::string& name) override {
    return RSFS_TRY(open())->list(name);
  }
  Result<disk::Space> space() override { return RSFS_TRY(open())->space(); }
  Result<std::uint64_t> presence() override { return RSFS_TRY(open())->presence(); }
  void prefetch(const std::string&, std::uint64_t, std::uint64_t) override {}
  void uncache(const std::string&) override {}

  Status create(const std::string&) override { return refuse(); }
  Status write(const std::string&, std::uint64_t, Bytes) override { return refuse(); }
  Status sync(const std::string&) override { return refuse(); }
  Status allocate(const std::string&, std::uint64_t) override { return refuse(); }
  Status rename(const std::string&, const std::string&) override { return refuse(); }
  Status remove(const std::string&) override { return refuse(); }
  Status make_directory(const std::string&) override { return refuse(); }
  Status sync_directory(const std::string&) override { return refuse(); }
  Status lock(disk::LockMode) override { return refuse(); }

 private:
  // Another disk may be at the path by now. Its blocks would count as this member's checksum
  // errors.
  Result<std::shared_ptr<disk::Disk>> open() {
    Result<std::shared_ptr<disk::Disk>> disk = provider_->open(identity_.path, kMaxMembers);
    if (disk && (*disk)->identity().device == identity_.device) return disk;
    return fail(ENOENT, "{}: the disk is gone", identity_.path);
  }

  [[nodiscard]] Error refuse() const { return fail(EROFS, "{} is out of use", identity_.path); }

  const disk::Identity identity_;
  const std::shared_ptr<disk::Provider> provider_;
};

}  // namespace

std::shared_ptr<IoQueue> open_on_demand(const disk::Identity& identity, const Options& options) {
  return std::make_shared<IoQueue>(std::make_shared<OnDemandDisk>(identity, options.disks),
                                   options.executor, 2, options.dead_after);
}

}  // namespace rsfs::pool

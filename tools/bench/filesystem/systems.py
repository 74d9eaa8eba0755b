"""rsfs and its peers, each set up on a site's six disks."""

import json
import os
import re
import signal
import subprocess
from abc import ABC, abstractmethod
from pathlib import Path

from machine import (GIB, K, KIB, M, MIB, Failure, Loop, Site, proc_field, processor_seconds, run,
                     seconds, wait_until)

_CACHED_NAMES = "cache.entry=3600,cache.attr=3600,cache.negative_entry=3600,readdirplus=true"
_CACHED_FILES = "cache.files=auto-full,cache.writeback=true"
MERGERFS_SETTINGS = {
    "mergerfs/direct": f"{_CACHED_NAMES},cache.files=off",
    "mergerfs/direct, one thread": f"{_CACHED_NAMES},cache.files=off,threads=1",
    "mergerfs/cached": f"{_CACHED_NAMES},{_CACHED_FILES}",
    "mergerfs/cached, one thread": f"{_CACHED_NAMES},{_CACHED_FILES},threads=1",
}
FILESYSTEMS = ("rsfs", *MERGERFS_SETTINGS, "btrfs")


class Filesystem(ABC):
    """Made and mounted by its constructor, and unmounted with its site."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.path = site.mountpoint
        site.callback(run, "umount", "--lazy", "--quiet", self.path, statuses=(0, 1, 32))
        self.mount()
        site.callback(self._unmount_if_mounted)

    @abstractmethod
    def mount(self) -> None: ...

    def unmount(self) -> None:
        run("umount", self.path)

    def make_cold(self) -> None:
        self.unmount()
        self.site.drop_caches()
        self.mount()

    def used_bytes(self) -> int:
        """On all disks together."""
        return self.site.used_bytes()

    def _unmount_if_mounted(self) -> None:
        if os.path.ismount(self.path):
            self.unmount()


def create_pool(site: Site) -> None:
    run("rsfs", "create", "-k", K, "-m", M, *site.disks)


class Rsfs(Filesystem):
    def __init__(self, site: Site, create: bool = True) -> None:
        self.pool = ":".join(str(disk).replace(":", "\\:") for disk in site.disks)
        self._peak_bytes = 0
        if create:
            create_pool(site)
        super().__init__(site)

    def mount(self) -> None:
        run("rsfs", "mount", self.pool, self.path)

    def unmount(self) -> None:
        self.peak_bytes()
        run("rsfs", "unmount", self.path)

    def timed_unmount(self) -> float:
        """In seconds. What the daemon needs while it stops counts towards its peak memory."""
        pid = self._pid()
        took = seconds(lambda: run("rsfs", "unmount", self.path))
        self._peak_bytes = max(self._peak_bytes, os.wait4(pid, 0)[2].ru_maxrss * KIB)
        return took

    def crash(self) -> None:
        self.peak_bytes()
        pid = self._pid()
        os.kill(pid, signal.SIGKILL)
        # This is the first process of its namespace, so it has inherited the daemon.
        os.waitpid(pid, 0)
        run("umount", "--lazy", self.path)

    def lose_disks(self) -> None:
        self.unmount()
        self.site.wipe(M)
        self.site.drop_caches()
        self.mount()

    def scrub(self) -> None:
        run("rsfs-scrub", self.path)

    def rebuild(self) -> None:
        run("rsfs-scrub", "--rebuild", self.path, statuses=(1,))

    def peak_bytes(self) -> int:
        """The most memory that any of this pool's daemons has had."""
        if os.path.ismount(self.path):
            peak_kib = int(proc_field(f"/proc/{self._pid()}/status", "VmHWM").split()[0])
            self._peak_bytes = max(self._peak_bytes, peak_kib * KIB)
        return self._peak_bytes

    def processor_seconds(self) -> float:
        """Of the running daemon."""
        return processor_seconds(self._pid())

    def written_bytes(self) -> int:
        """By the running daemon. Its replies to the kernel count too."""
        return int(proc_field(f"/proc/{self._pid()}/io", "wchar"))

    def _pid(self) -> int:
        return int(json.loads(run("rsfs", "status", "--json", self.path, statuses=(0, 1)))["pid"])


class Mergerfs(Filesystem):
    def __init__(self, site: Site, settings: str) -> None:
        self._options = f"{settings},use_ino,category.create=mfs,minfreespace=1M"
        super().__init__(site)

    def mount(self) -> None:
        # Without these, malloc maps and unmaps a buffer for each request.
        thresholds = {"MALLOC_MMAP_THRESHOLD_": str(32 * MIB), "MALLOC_TRIM_THRESHOLD_": str(GIB)}
        branches = ":".join(map(str, self.site.disks))
        self._daemon = subprocess.Popen(
            ["mergerfs", "-f", "-o", self._options, branches, self.path],
            env=os.environ | thresholds)
        wait_until(lambda: os.path.ismount(self.path), "mergerfs to mount")

    def unmount(self) -> None:
        super().unmount()
        self._daemon.wait()


class MemoryFs(Filesystem):
    """The limit for any FUSE daemon. It uses no disk, and its files end with its mount."""

    def mount(self) -> None:
        self._daemon = subprocess.Popen(["rsfs-memory-fs", self.path])
        wait_until(lambda: os.path.ismount(self.path), "rsfs-memory-fs to mount")

    def unmount(self) -> None:
        super().unmount()
        self._daemon.wait()

    def make_cold(self) -> None:
        raise Failure("rsfs-memory-fs cannot be made cold: it would lose its files")


class Btrfs(Filesystem):
    """Data in raid6, and metadata in three copies, as its manual advises."""

    def __init__(self, site: Site) -> None:
        self._loops = []
        for disk in site.disks:
            # It brings loop devices of its own, which are not stacked on those of the medium.
            image = disk.with_suffix(".btrfs") if site.medium == "loop" else disk / "image"
            run("truncate", f"--size={site.disk_bytes}", image)
            self._loops.append(Loop(image))
            site.callback(self._loops[-1].close)
        self._options = ["nodiscard"]
        run("mkfs.btrfs", "--quiet", "--nodiscard", "--data=raid6", "--metadata=raid1c3",
            *(loop.path for loop in self._loops))
        super().__init__(site)

    def mount(self) -> None:
        options = self._options + [f"device={loop.path}" for loop in self._loops]
        run("mount", "-t", "btrfs", "-o", ",".join(options), self._loops[0].path, self.path)

    def lose_disks(self) -> None:
        self.unmount()
        for loop in self._loops[:M]:
            run("wipefs", "--all", loop.path)
        self._loops = self._loops[M:]
        self._options.append("degraded")
        self.site.drop_caches()
        self.mount()

    def used_bytes(self) -> int:
        copies = {"RAID6": (K + M) / K, "RAID1C3": 3}
        report = run("btrfs", "filesystem", "df", "--raw", self.path)
        used = re.findall(r"(RAID\w+): total=\d+, used=(\d+)", report)
        return round(sum(copies[profile] * int(size) for profile, size in used))


class Snapraid:
    """Parity over the files on the first four disks, which it takes once and on request."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.data_disks: list[Path] = site.disks[:K]
        self._config = site.folder / "snapraid.conf"
        lines = [f"parity {site.disks[K]}/parity", f"2-parity {site.disks[K + 1]}/parity"]
        lines += [f"content {disk}/content" for disk in site.disks[-3:]]
        lines += [f"data d{i} {disk}" for i, disk in enumerate(self.data_disks)]
        self._config.write_text("\n".join(lines) + "\n")

    def do(self, *command: str) -> None:
        # It would refuse disks that share a device, and begin each run by testing itself.
        run("snapraid", "--conf", self._config, "--test-skip-device", "--test-skip-self", *command)


def make(variant: str, site: Site) -> Filesystem:
    if variant in MERGERFS_SETTINGS:
        return Mergerfs(site, MERGERFS_SETTINGS[variant])
    if variant == "limit":
        return MemoryFs(site)
    return Rsfs(site) if variant == "rsfs" else Btrfs(site)

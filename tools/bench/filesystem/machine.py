"""Commands, loop devices, and the six disks that a filesystem is measured on."""

import os
import shlex
import shutil
import subprocess
import time
from collections.abc import Callable, Collection
from contextlib import ExitStack
from pathlib import Path

import memory

KIB = 1 << 10
MIB = 1 << 20
GIB = 1 << 30
K, M = 4, 2


class Failure(Exception):
    """Something that stops a measurement. The text is for the person who asked for it."""


def run(*words: object, statuses: Collection[int] = (0,)) -> str:
    command = [str(word) for word in words]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode not in statuses:
        said = (done.stdout + done.stderr)[-2000:]
        raise Failure(f"{shlex.join(command)} exited with {done.returncode}:\n{said}")
    return done.stdout


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def wait_until(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            raise Failure(f"waited a minute for {what}")
        time.sleep(0.005)


def proc_field(path: str, name: str) -> str:
    """From a file of `name: value` lines."""
    fields = (line.partition(":") for line in Path(path).read_text().splitlines())
    return next((value.strip() for key, _, value in fields if key.strip() == name), "unknown")


def processor_seconds(pid: int) -> float:
    """Of a process, and of the children that it has waited for."""
    after_name = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return sum(map(int, after_name[11:15])) / os.sysconf("SC_CLK_TCK")


def describe() -> dict[str, str]:
    return {
        "processor": f"{proc_field('/proc/cpuinfo', 'model name')}, {os.cpu_count()} cores",
        "memory": f"{memory.size_of('MemTotal') / GIB:.0f} GiB",
        "kernel": os.uname().release,
        "rsfs": run("rsfs", "--version").strip(),
        "peers": run("dpkg-query", "--show", "--showformat=${Package} ${Version}, ",
                     "mergerfs", "btrfs-progs", "snapraid", "samba", "sqlite3").rstrip(", "),
    }


class Loop:
    """A loop device that goes away once it is closed and unmounted, or this process ends."""

    def __init__(self, image: Path) -> None:
        self.path = run("losetup", "--find", "--show", image).strip()
        self._holder = open(self.path, "rb")
        # No second cache under the filesystem's own. An older kernel's tmpfs refuses, and has none.
        run("losetup", "--direct-io=on", self.path, statuses=(0, 1))
        run("losetup", "--detach", self.path)

    def is_direct(self) -> bool:
        return Path(f"/sys/block/{Path(self.path).name}/loop/dio").read_text().strip() == "1"

    def close(self) -> None:
        self._holder.close()


class Site(ExitStack):
    """Six empty disks and a mountpoint, for one trial. Undoes all that was done in it."""

    def __init__(self, folder: Path, medium: str, disk_bytes: int) -> None:
        super().__init__()
        self.folder = folder
        self.medium = medium
        self.disk_bytes = disk_bytes
        self.mountpoint = folder / "mnt"
        self.disks = [folder / f"disk{i}" for i in range(K + M)]

    def __enter__(self) -> "Site":
        self.mountpoint.mkdir(parents=True)
        self.callback(shutil.rmtree, self.folder)
        for disk in self.disks:
            disk.mkdir()
            if self.medium == "tmpfs":
                self._mount(disk, "-t", "tmpfs", "-o", f"size={self.disk_bytes}", "tmpfs")
            elif self.medium == "loop":
                self._loop(disk)
            elif self.medium == "simulated":
                self._simulate(disk)
        os.sync()
        memory.touch_free()
        return self

    def drop_caches(self) -> None:
        """On tmpfs the cache is the disk, and a remount of what lies above it is all it takes."""
        if self.medium != "tmpfs":
            os.sync()
            Path("/proc/sys/vm/drop_caches").write_text("3")
            # The tools are not what is to be read cold.
            for tool in ("rsfs", "rsfs-scrub", "snapraid", "find", "rm"):
                run(tool, "--version")
        memory.touch_free()

    def wipe(self, count: int) -> None:
        run("find", *self.disks[:count], "-mindepth", "1", "-delete")

    def used_bytes(self) -> int:
        return int(run("du", "--summarize", "--total", "--block-size=1", *self.disks).split()[-2])

    def _mount(self, target: Path, *how: object) -> None:
        run("mount", *how, target)
        self.callback(run, "umount", "--lazy", target)

    def _loop(self, disk: Path) -> None:
        image = disk.with_suffix(".image")
        run("truncate", f"--size={self.disk_bytes}", image)
        if not self._mount_ext4(disk, image).is_direct():
            raise Failure(f"{image} cannot be used with direct I/O. Choose another --directory.")

    def _simulate(self, disk: Path) -> None:
        image = disk.with_suffix(".drive")
        image.touch()
        drive = subprocess.Popen(["rsfs-slow-disk", image, str(self.disk_bytes)])
        wait_until(lambda: image.stat().st_size > 0, f"rsfs-slow-disk to serve {image}")
        self.callback(drive.wait)
        self.callback(run, "umount", "--lazy", image)
        self._mount_ext4(disk, image)

    def _mount_ext4(self, disk: Path, image: Path) -> Loop:
        """The image is all zeros, so neither mkfs nor the kernel has inode tables to clear."""
        loop = Loop(image)
        self.callback(loop.close)
        run("mkfs.ext4", "-q", "-m", "0", "-E", "nodiscard,assume_storage_prezeroed=1", loop.path)
        self._mount(disk, loop.path)
        return loop

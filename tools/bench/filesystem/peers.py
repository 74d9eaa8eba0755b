"""The main table: rsfs beside mergerfs, btrfs raid6 and SnapRAID."""

import os

from archive import archive_of
from machine import K, KIB, M, MIB, run, seconds
from systems import FILESYSTEMS, MERGERFS_SETTINGS, Btrfs, Rsfs, Snapraid, make
from trial import Attempt, Excerpt, Row, Table, Trial, fio


def _large_file(attempt: Attempt) -> None:
    if attempt.variant == "SnapRAID":
        _snapraid(attempt)
        return
    system, size = make(attempt.variant, attempt.site), attempt.settings.size
    file, empty = [system.path / "file"], system.used_bytes()
    attempt.record("write", fio(file, size, "write", MIB).bytes_per_second / MIB)
    system.make_cold()
    attempt.record("large-space", (system.used_bytes() - empty) / size)
    if attempt.wants("read"):
        attempt.record("read", fio(file, size, "read", MIB).bytes_per_second / MIB)
        system.make_cold()
    if attempt.wants("random-read"):
        speed = fio(file, size, "randread", 4 * KIB, "--runtime=1")
        attempt.record("random-read", speed.per_second)
    if isinstance(system, Rsfs) and attempt.wants("scrub"):
        system.make_cold()
        attempt.record("scrub", size / MIB / seconds(system.scrub))
    if isinstance(system, Rsfs | Btrfs) and attempt.wants("degraded-read", "rebuild"):
        system.lose_disks()
    if attempt.wants("degraded-read"):
        speed = fio(file, size, "read", MIB, "--runtime=3")
        attempt.record("degraded-read", speed.bytes_per_second / MIB)
    if isinstance(system, Rsfs):
        if attempt.wants("rebuild"):
            system.make_cold()
            attempt.record("rebuild", size / MIB / seconds(system.rebuild))
        attempt.record("large-memory", system.peak_bytes() / MIB)


def _snapraid(attempt: Attempt) -> None:
    array, size = Snapraid(attempt.site), attempt.settings.size
    fio([disk / "file" for disk in array.data_disks], size // K, "write", MIB)
    array.do("sync")
    if attempt.wants("scrub"):
        attempt.site.drop_caches()
        attempt.record("scrub", size / MIB / seconds(lambda: array.do("--plan", "full", "scrub")))
    if attempt.wants("rebuild"):
        attempt.site.wipe(M)
        attempt.site.drop_caches()
        attempt.record("rebuild", size / MIB / seconds(lambda: array.do("fix")))


def _small_writes(attempt: Attempt) -> None:
    system, size = make(attempt.variant, attempt.site), attempt.settings.size // 2
    file = [system.path / "file"]
    fio(file, size, "write", MIB)
    if attempt.wants("fsync"):
        system.make_cold()
        speed = fio(file, size, "randwrite", 4 * KIB, "--fsync=1", "--runtime=1")
        attempt.record("fsync", speed.per_second)
    if attempt.wants("random-write"):
        system.make_cold()
        speed = fio(file, size, "randwrite", 4 * KIB, f"--io_size={size // 8}")
        attempt.record("random-write", speed.per_second)


def _tree(attempt: Attempt) -> None:
    archive = archive_of(attempt.settings.tree, attempt.settings.tree_names)
    system = make(attempt.variant, attempt.site)
    tree, empty = system.path / "tree", system.used_bytes()
    tree.mkdir()
    archive.extract(tree)
    system.make_cold()
    attempt.record("tree-space", (system.used_bytes() - empty) / archive.size)
    if attempt.wants("find"):
        took = seconds(lambda: run("find", tree, "-fls", os.devnull))
        attempt.record("find", archive.names / took)
    if isinstance(system, Rsfs):
        attempt.record("tree-memory", system.peak_bytes() / MIB)


_LARGE = ("write", "read", "random-read", "large-space")
_TREE = ("find", "tree-space")

TABLE = Table(
    "peers", "Beside its peers",
    rows=(
        Row("write", "Sequential write", "MiB/s"),
        Row("read", "Cold sequential read", "MiB/s"),
        Row("degraded-read", "The same, two disks gone", "MiB/s"),
        Row("random-read", "4 KiB random read", "/s"),
        Row("random-write", "4 KiB random write", "/s"),
        Row("fsync", "4 KiB write and fsync", "/s"),
        Row("find", "Cold find -ls", "files/s"),
        Row("scrub", "Scrub", "MiB/s"),
        Row("rebuild", "Rebuild of two disks", "MiB/s"),
        Row("tree-space", "Space for the tree", "× its size", lower_wins=True),
        Row("large-space", "Space for a large file", "× its size", lower_wins=True),
        Row("large-memory", "Peak memory, large file", "MiB", lower_wins=True),
        Row("tree-memory", "Peak memory, tree", "MiB", lower_wins=True),
    ),
    trials=(
        Trial({"rsfs": (*_LARGE, "degraded-read", "scrub", "rebuild", "large-memory"),
               **dict.fromkeys(MERGERFS_SETTINGS, _LARGE),
               "btrfs": (*_LARGE, "degraded-read"),
               "SnapRAID": ("scrub", "rebuild")}, _large_file),
        Trial(dict.fromkeys(FILESYSTEMS, ("random-write", "fsync")), _small_writes),
        Trial({**dict.fromkeys(FILESYSTEMS, _TREE), "rsfs": (*_TREE, "tree-memory")}, _tree),
    ),
    media=("disk", "loop"),
    excerpts={"loop": Excerpt(("rsfs", "mergerfs"),
                              ("write", "read", "random-read", "random-write"))},
)

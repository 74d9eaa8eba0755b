"""The same work at one size, and at ten times that."""

import os
import random
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from machine import GIB, KIB, MIB, run, seconds
from systems import Rsfs, create_pool
from trial import Attempt, Row, Settings, Table, Trial, fio, fsync

SMALL, LARGE = "a tenth", "full size"
LOOKUPS = 120_000  # Two thirds warm the caches, and a third are timed.
IMAGE_READS = 10_000


def _scaled(attempt: Attempt, full: int) -> int:
    return full if attempt.variant == LARGE else full // 10


def file_path(i: int, per_directory: int) -> str:
    """The names are in no order. rsfs-empty-files gives the same ones."""
    return f"{i // per_directory}/{i * 0x9E3779B1 % 2**32:08x}"


def create_files(folder: Path, count: int, per_directory: int) -> None:
    """Of 100 bytes each."""
    for i in range(count):
        path = f"{folder}/{file_path(i, per_directory)}"
        if i % per_directory == 0:
            os.makedirs(os.path.dirname(path))
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT)
        os.write(descriptor, b"x" * 100)
        os.close(descriptor)
    fsync(folder)


def _mount_times(attempt: Attempt, pool: Rsfs, name: str) -> None:
    """Right after the work, when the log is at its longest. Leaves the pool cold."""
    pool.crash()
    attempt.site.drop_caches()
    attempt.record(f"{name}-recovery", seconds(pool.mount))
    pool.unmount()
    attempt.site.drop_caches()
    attempt.record(f"{name}-mount", seconds(pool.mount))


def _files(name: str, per_directory: int) -> Callable[[Attempt], None]:
    def measure(attempt: Attempt) -> None:
        pool, count = Rsfs(attempt.site), _scaled(attempt, attempt.settings.files)
        tree = pool.path / "tree"

        def record_per_file(row: str, work: Callable[[], object]) -> None:
            attempt.record(f"{name}-{row}", seconds(work) / count * 1e6)

        record_per_file("create", lambda: create_files(tree, count, per_directory))
        _mount_times(attempt, pool, name)
        if attempt.wants(f"{name}-find"):
            record_per_file("find", lambda: run("find", tree, "-fls", os.devnull))
            pool.make_cold()
        if attempt.wants(f"{name}-rm"):
            record_per_file("rm", lambda: run("rm", "-rf", tree))
        attempt.record(f"{name}-memory", pool.peak_bytes() / MIB)

    return measure


def _plain_file(attempt: Attempt, size: int) -> None:
    """The disk's own speed may change with the size, as its caches run out."""
    file = attempt.site.disks[0] / "plain"
    attempt.record("bytes-plain-write", GIB / fio([file], size, "write", MIB).bytes_per_second)
    attempt.site.drop_caches()
    attempt.record("bytes-plain-read", GIB / fio([file], size, "read", MIB).bytes_per_second)
    file.unlink()


def _bytes(attempt: Attempt) -> None:
    size = _scaled(attempt, attempt.settings.scale_size)
    if attempt.wants("bytes-plain-write", "bytes-plain-read"):
        _plain_file(attempt, size)
    pool = Rsfs(attempt.site)
    file = [pool.path / "file"]
    attempt.record("bytes-write", GIB / fio(file, size, "write", MIB).bytes_per_second)
    _mount_times(attempt, pool, "bytes")
    if attempt.wants("bytes-read"):
        attempt.record("bytes-read", GIB / fio(file, size, "read", MIB).bytes_per_second)
    attempt.record("bytes-memory", pool.peak_bytes() / MIB)


def _segments(attempt: Attempt) -> None:
    pool, size = Rsfs(attempt.site), _scaled(attempt, attempt.settings.pool_size)
    pool.unmount()
    run("rsfs-segment-table", size, *attempt.site.disks)
    attempt.site.drop_caches()
    attempt.record("segments-mount", seconds(pool.mount))
    attempt.record("segments-memory", pool.peak_bytes() / MIB)
    # It is about to find that every shard file is missing.
    pool.crash()


def _move_contents(sources: Sequence[Path], targets: Sequence[Path]) -> None:
    for source, target in zip(sources, targets, strict=True):
        target.mkdir(parents=True, exist_ok=True)
        for path in source.iterdir():
            if path.name != "lost+found":
                shutil.move(path, target)


def _stat_all(paths: Sequence[str]) -> None:
    for path in paths:
        os.stat(path)


def _lookups(attempt: Attempt) -> None:
    site, count = attempt.site, _scaled(attempt, attempt.settings.lookup_files)
    # Filling a pool takes minutes, so its members are put aside for the next round.
    kept = [site.folder.with_name(f"lookups-{count}") / disk.name for disk in site.disks]
    if kept[0].exists():
        _move_contents(kept, site.disks)
    else:
        create_pool(site)
        run("rsfs-empty-files", count, *site.disks)
    # The daemon starts cold, but the members are cached: the disk's speed is not what is measured.
    os.sync()
    run("find", *site.disks, "-type", "f", "-exec", "cksum", "{}", "+")
    pool = Rsfs(site, create=False)
    # No file is chosen twice, or the kernel would answer for the daemon.
    chosen = random.Random(0).sample(range(count), min(count, LOOKUPS))
    paths = [f"{pool.path}/{file_path(i, 1000)}" for i in chosen]
    timed = paths[:max(1, len(paths) // 3)]
    _stat_all(paths[len(timed):])
    attempt.record("lookups-stat", seconds(lambda: _stat_all(timed)) / len(timed) * 1e6)
    attempt.record("lookups-memory", pool.peak_bytes() / MIB)
    pool.unmount()
    _move_contents(site.disks, kept)


def _lookup_bytes(settings: Settings) -> int:
    """Enough for every copy of the files' records."""
    return 350 * settings.lookup_files


def _image(attempt: Attempt) -> None:
    pool, size = Rsfs(attempt.site), _scaled(attempt, attempt.settings.image_size) // MIB * MIB
    image = pool.path / "image"
    # Direct, as a virtual machine would write, and so that no read is answered by the kernel.
    speed = fio([image], size, "randwrite", 4 * KIB, "--bsrange=4k-16k", "--direct=1")
    attempt.record("image-write", 1e6 / speed.per_second)
    pool.make_cold()
    if attempt.wants("image-read"):
        speed = fio([image], image.stat().st_size, "randread", 4 * KIB, "--direct=1",
                    "--randseed=1", f"--number_ios={IMAGE_READS}")
        attempt.record("image-read", 1e6 / speed.per_second)
    attempt.record("image-rm", seconds(lambda: run("rm", image)))
    attempt.record("image-unmount", pool.timed_unmount())
    attempt.record("image-memory", pool.peak_bytes() / MIB)


def _table(name: str, title: str, unit: str, work: dict[str, str],
           measure: Callable[[Attempt], None], *controls: Row) -> Table:
    rows = (
        *(Row(f"{name}-{row}", text, unit, lower_wins=True) for row, text in work.items()),
        Row(f"{name}-mount", "Mount after a clean stop", "s", lower_wins=True),
        Row(f"{name}-recovery", "Mount after a crash", "s", lower_wins=True),
        Row(f"{name}-memory", "Peak memory", "MiB", lower_wins=True),
        *controls,
    )
    trial = Trial(dict.fromkeys((SMALL, LARGE), [row.name for row in rows]), measure)
    return Table(name, title, rows, (trial,), media=("disk",), subject=LARGE, rounds=1)


_LOOKUP_ROWS = (
    Row("lookups-stat", "stat of a random file", "µs", lower_wins=True),
    Row("lookups-memory", "Peak memory", "MiB", lower_wins=True),
)
_IMAGE_ROWS = (
    Row("image-write", "Write", "µs/piece", lower_wins=True),
    Row("image-read", "Cold 4 KiB random read", "µs", lower_wins=True),
    Row("image-rm", "rm", "s", lower_wins=True),
    Row("image-unmount", "Unmount after the rm", "s", lower_wins=True),
    Row("image-memory", "Peak memory", "MiB", lower_wins=True),
)
_FILE_WORK = {"create": "Create", "find": "Cold find -ls", "rm": "rm -rf"}
TABLES = (
    _table("files", "{files} files, 1,000 to a directory", "µs/file", _FILE_WORK,
           _files("files", 1000)),
    _table("directory", "{files} files in one directory", "µs/file", _FILE_WORK,
           _files("directory", 2**32)),
    _table("bytes", "A file of {scale_size}", "s/GiB", {"write": "Write", "read": "Cold read"},
           _bytes,
           Row("bytes-plain-write", "Write of a plain file, without rsfs", "s/GiB",
               lower_wins=True),
           Row("bytes-plain-read", "Its cold read", "s/GiB", lower_wins=True)),
    Table("segments", "The segment table of a pool of {pool_size}",
          rows=(Row("segments-mount", "Mount after a clean stop", "s", lower_wins=True),
                Row("segments-memory", "Peak memory", "MiB", lower_wins=True)),
          trials=(Trial(dict.fromkeys((SMALL, LARGE), ("segments-mount", "segments-memory")),
                        _segments),),
          media=("disk",), subject=LARGE, rounds=1),
    Table("lookups", "Lookups among {lookup_files} files", _LOOKUP_ROWS,
          trials=(Trial(dict.fromkeys((SMALL, LARGE), tuple(row.name for row in _LOOKUP_ROWS)),
                        _lookups, cache_bytes=_lookup_bytes),),
          media=("disk",), subject=LARGE),
    Table("image", "An image of {image_size}, written in random pieces of 4 to 16 KiB", _IMAGE_ROWS,
          trials=(Trial(dict.fromkeys((SMALL, LARGE), tuple(row.name for row in _IMAGE_ROWS)),
                        _image),),
          media=("disk",), subject=LARGE),
)

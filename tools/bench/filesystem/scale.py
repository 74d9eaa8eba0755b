"""The same work at one size, and at ten times that."""

import os
from collections.abc import Callable
from pathlib import Path

from machine import GIB, MIB, run, seconds
from systems import Rsfs
from trial import Attempt, Row, Table, Trial, fio, fsync

SMALL, LARGE = "a tenth", "full size"


def _scaled(attempt: Attempt, full: int) -> int:
    return full if attempt.variant == LARGE else full // 10


def create_files(folder: Path, count: int, per_directory: int) -> None:
    """Of 100 bytes each, with names in no order."""
    for i in range(count):
        directory = f"{folder}/{i // per_directory}"
        if i % per_directory == 0:
            os.makedirs(directory)
        descriptor = os.open(f"{directory}/{i * 0x9E3779B1 % 2**32:08x}", os.O_WRONLY | os.O_CREAT)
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
)

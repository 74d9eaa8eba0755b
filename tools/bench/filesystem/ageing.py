"""A pool that has been lived in: overwritten, fragmented, and full of snapshots."""

import os

from machine import K, KIB, M, MIB, run, seconds
from scale import create_files
from systems import Rsfs
from trial import Attempt, Row, Table, Target, Trial, fio

AGED, FRESH = "aged", "fresh"
PIECE = 16 * KIB


def _overwrites(attempt: Attempt) -> None:
    pool = Rsfs(attempt.site)
    space = os.statvfs(pool.path)
    capacity = space.f_bavail * space.f_frsize // MIB * MIB
    file, size = [pool.path / "file"], capacity * 8 // 10 // MIB * MIB
    fio(file, size, "write", MIB)
    before = pool.written_bytes()
    # Direct, or the page cache would absorb most overwrites of so small a pool.
    speed = fio(file, size, "randwrite", PIECE, "--direct=1", "--norandommap",
                f"--io_size={5 * capacity}")
    attempt.record("overwrite", speed.bytes_per_second / MIB)
    attempt.record("amplification", (pool.written_bytes() - before) / (5 * capacity * (K + M) / K))


def _fragments(attempt: Attempt) -> None:
    pool, size = Rsfs(attempt.site), attempt.settings.size // 2
    file = [pool.path / "file"]
    if attempt.variant == AGED:
        fio(file, size, "randwrite", PIECE, "--direct=1")
        run("rsfs", "compact", pool.path)
    else:
        fio(file, size, "write", MIB)
    pool.make_cold()
    attempt.record("compacted-read", fio(file, size, "read", MIB).bytes_per_second / MIB)


def _snapshots(attempt: Attempt) -> None:
    pool, size, count = Rsfs(attempt.site), attempt.settings.size // 8, 10_000
    file, old, new = pool.path / "file", pool.path / "old", pool.path / "new"
    fio([file], size, "write", MIB)
    create_files(old, count, 1000)
    for i in range(attempt.settings.snapshots):
        with file.open("r+b") as stream:
            stream.seek(i * 37 * PIECE % size)
            stream.write(bytes(PIECE))
        if attempt.variant == AGED:
            run("rsfs", "snapshot", "create", pool.path, i)

    pool.make_cold()
    attempt.record("snapshots-find", count / seconds(lambda: run("find", old, "-fls", os.devnull)))
    attempt.record("snapshots-create", count / seconds(lambda: create_files(new, count, 1000)))
    attempt.record("snapshots-read", fio([file], size, "randread", 4 * KIB).per_second)
    speed = fio([file], size, "randwrite", PIECE, "--direct=1")
    attempt.record("snapshots-write", speed.per_second)
    attempt.record("snapshots-rm", count / seconds(lambda: run("rm", "-rf", old)))


_SNAPSHOT_ROWS = [
    Row(f"snapshots-{name}", f"With {{snapshots}} snapshots: {title}", "/s", (Target(0.9, FRESH),))
    for name, title in (("find", "cold find -ls"), ("create", "create"), ("rm", "rm -rf"),
                        ("read", "4 KiB random read"), ("write", "16 KiB random write"))
]

TABLE = Table(
    "ageing", "An aged pool beside a fresh one",
    rows=(
        Row("overwrite", "16 KiB overwrites at 80% full", "MiB/s"),
        Row("amplification", "Their write amplification, parity apart", "×", (), True),
        Row("compacted-read", "Read of a file written in random pieces, compacted", "MiB/s",
            (Target(0.8, FRESH),)),
        *_SNAPSHOT_ROWS,
    ),
    trials=(
        Trial({AGED: ("overwrite", "amplification")}, _overwrites,
              lambda settings: max(64 * MIB, settings.size // 8)),
        Trial(dict.fromkeys((AGED, FRESH), ("compacted-read",)), _fragments),
        Trial(dict.fromkeys((AGED, FRESH), [row.name for row in _SNAPSHOT_ROWS]), _snapshots),
    ),
    media=("tmpfs",),
    subject=AGED,
)

"""A pool that has been lived in: overwritten, fragmented, and full of snapshots."""

import os
from collections.abc import Callable
from pathlib import Path
from statistics import harmonic_mean

from machine import K, KIB, M, MIB, Site, run, seconds
from scale import create_files
from systems import Rsfs
from trial import Attempt, Row, Settings, Table, Trial, fio, fsync

AGED, FRESH = "aged", "fresh"
PIECE = 16 * KIB
TURNS, FILES_A_TURN = 10, 2000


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


def _age(site: Site, settings: Settings, with_snapshots: bool) -> Rsfs:
    pool, size = Rsfs(site), settings.size // 8
    fio([pool.path / "file"], size, "write", MIB)
    for turn in range(TURNS):
        create_files(pool.path / f"old{turn}", FILES_A_TURN, FILES_A_TURN)
    for i in range(settings.snapshots):
        with (pool.path / "file").open("r+b") as stream:
            stream.seek(i * 37 * PIECE % size)
            stream.write(bytes(PIECE))
        if with_snapshots:
            run("rsfs", "snapshot", "create", pool.path, i)
    pool.make_cold()
    return pool


def _snapshots(attempt: Attempt) -> None:
    """A machine's speed drifts by more than what is to be seen, so two pools take short turns."""
    site, size = attempt.site, attempt.settings.size // 8
    twin = site.enter_context(Site(site.folder / "twin", site.medium, site.disk_bytes))
    pools = [(AGED, _age(site, attempt.settings, True)),
             (FRESH, _age(twin, attempt.settings, False))]

    def per_file(work: Callable[[], object]) -> float:
        return FILES_A_TURN / seconds(work)

    def remove(folder: Path) -> None:
        run("rm", "-rf", folder)
        fsync(folder.parent)

    def in_pieces(top: Path, turn: int, pattern: str, piece: int) -> float:
        return fio([top / "file"], size, pattern, piece, "--direct=1", f"--randseed={turn + 1}",
                   f"--number_ios={FILES_A_TURN}").per_second

    speeds: dict[str, Callable[[Path, int], float]] = {
        "find": lambda top, i: per_file(lambda: run("find", top / f"old{i}", "-fls", os.devnull)),
        "create": lambda top, i: per_file(
            lambda: create_files(top / f"new{i}", FILES_A_TURN, FILES_A_TURN)),
        "read": lambda top, i: in_pieces(top, i, "randread", 4 * KIB),
        "write": lambda top, i: in_pieces(top, i, "randwrite", PIECE),
        "rm-new": lambda top, i: per_file(lambda: remove(top / f"new{i}")),
        "rm": lambda top, i: per_file(lambda: remove(top / f"old{i}")),
    }
    for name, speed in speeds.items():
        found: dict[str, list[float]] = {AGED: [], FRESH: []}
        for turn in range(TURNS):
            pools.reverse()
            for variant, pool in pools:
                found[variant].append(speed(pool.path, turn))
        for variant, figures in found.items():
            attempt.record(f"snapshots-{name}", harmonic_mean(figures), variant)


_SNAPSHOT_ROWS = [
    Row(f"snapshots-{name}", f"With {{snapshots}} snapshots: {title}", "/s")
    for name, title in (("find", "cold find -ls"), ("create", "create"),
                        ("read", "4 KiB random read"), ("write", "16 KiB random write"),
                        ("rm-new", "rm -rf of newer files"), ("rm", "rm -rf of files they hold"))
]

TABLE = Table(
    "ageing", "An aged pool beside a fresh one",
    rows=(
        Row("overwrite", "16 KiB overwrites at 80% full", "MiB/s"),
        Row("amplification", "Their write amplification, parity apart", "×", lower_wins=True),
        Row("compacted-read", "Read of a file written in random pieces, compacted", "MiB/s"),
        *_SNAPSHOT_ROWS,
    ),
    trials=(
        Trial({AGED: ("overwrite", "amplification")}, _overwrites,
              lambda settings: max(64 * MIB, settings.size // 8)),
        Trial(dict.fromkeys((AGED, FRESH), ("compacted-read",)), _fragments),
        Trial({AGED: [row.name for row in _SNAPSHOT_ROWS]}, _snapshots),
    ),
    media=("tmpfs",),
    subject=AGED,
    rounds=1,
)

"""rsfs on disks that seek for 8 ms and stream 200 MB/s, beside those disks with nothing on top."""

from machine import GIB, K, M, MIB, seconds
from systems import Rsfs
from trial import Attempt, Row, Settings, Table, Trial, fio

MB = 1e6
DISK_SPEED = 200
STREAMS = 4


def _disk_bytes(settings: Settings) -> int:
    """Each disk gets `settings.size`, and is large enough for segments of the full size."""
    return max(settings.size, GIB) + 3 * GIB // 4


def _bare_disks(attempt: Attempt) -> None:
    """What the simulation can give on this machine: a plain file on each disk, all at once."""
    site, share = attempt.site, attempt.settings.size
    files = [disk / "file" for disk in site.disks]
    written = fio(files, share, "write", MIB).bytes_per_second / MB / (K + M)
    site.drop_caches()
    read = fio(files, share, "read", MIB).bytes_per_second / MB / (K + M)
    attempt.record("slow-write", K * written)
    attempt.record("slow-read", K * read)
    attempt.record("slow-scrub", read)
    attempt.record("slow-rebuild", min(read, written))


def _streams(attempt: Attempt, pool: Rsfs, count: int, write_row: str, read_row: str) -> None:
    files = [pool.path / f"file{i}" for i in range(count)]
    size = K * attempt.settings.size // count
    attempt.record(write_row, fio(files, size, "write", MIB).bytes_per_second / MB)
    if attempt.wants(read_row):
        pool.make_cold()
        attempt.record(read_row, fio(files, size, "read", MIB).bytes_per_second / MB)


def _one_stream(attempt: Attempt) -> None:
    if attempt.variant != "rsfs":
        _bare_disks(attempt)
        return
    pool, share = Rsfs(attempt.site), attempt.settings.size / MB
    _streams(attempt, pool, 1, "slow-write", "slow-read")
    if attempt.wants("slow-scrub"):
        pool.make_cold()
        attempt.record("slow-scrub", share / seconds(pool.scrub))
    if attempt.wants("slow-rebuild"):
        pool.lose_disks()
        attempt.record("slow-rebuild", share / seconds(pool.rebuild))


def _four_streams(attempt: Attempt) -> None:
    _streams(attempt, Rsfs(attempt.site), STREAMS, "slow-write4", "slow-read4")


TABLE = Table(
    "slow", "On simulated hard disks",
    rows=(
        Row("slow-write", "One stream, write", "MB/s"),
        Row("slow-read", "One stream, read", "MB/s"),
        Row("slow-write4", "Four streams, write", "MB/s"),
        Row("slow-read4", "Four streams, read", "MB/s"),
        Row("slow-scrub", "Scrub, each disk", "MB/s"),
        Row("slow-rebuild", "Rebuild, each disk", "MB/s"),
    ),
    trials=(
        Trial(dict.fromkeys(("rsfs", "bare disks"),
                            ("slow-write", "slow-read", "slow-scrub", "slow-rebuild")),
              _one_stream, _disk_bytes),
        Trial({"rsfs": ("slow-write4", "slow-read4")}, _four_streams, _disk_bytes),
    ),
    media=("simulated",),
    rounds=1,
)

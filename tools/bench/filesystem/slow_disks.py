"""rsfs on disks that seek for 8 ms and stream 200 MB/s, beside those disks with nothing on top."""

import latency
from machine import GIB, K, M, MIB, seconds
from systems import Rsfs
from trial import Attempt, Row, Settings, Table, Trial, fio

MB = 1e6
DISK_SPEED = 200
STREAMS = 4


def _share(settings: Settings) -> int:
    """What each disk holds of a stream."""
    return settings.size // 2


def _disk_bytes(settings: Settings) -> int:
    """Each disk has room for two shares, and is large enough for segments of the full size."""
    return max(settings.size, GIB) + 3 * GIB // 4


def _bare_disks(attempt: Attempt) -> None:
    """What the simulation can give on this machine: a plain file on each disk, all at once."""
    site, share = attempt.site, _share(attempt.settings)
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
    size = K * _share(attempt.settings) // count
    attempt.record(write_row, fio(files, size, "write", MIB).bytes_per_second / MB)
    if attempt.wants(read_row):
        pool.make_cold()
        attempt.record(read_row, fio(files, size, "read", MIB).bytes_per_second / MB)


def _one_stream(attempt: Attempt) -> None:
    pool, share = Rsfs(attempt.site), _share(attempt.settings)
    jobs = [job for job in (("slow-scrub", pool.make_cold, pool.scrub),
                            ("slow-rebuild", pool.lose_disks, pool.rebuild))
            if attempt.wants(job[0], f"{job[0]}-net")]
    when_empty = {}
    for row, prepare, work in jobs:
        prepare()
        when_empty[row] = seconds(work)
    _streams(attempt, pool, 1, "slow-write", "slow-read")
    for row, prepare, work in jobs:
        prepare()
        took = seconds(work)
        attempt.record(row, share / MB / took)
        attempt.record(f"{row}-net", share / MB / (took - when_empty[row]))

    def write_another() -> None:
        fio([pool.path / "another"], K * share, "write", MIB)

    for row, prepare, work in (("slow-p99-idle", pool.make_cold, latency.idle),
                               ("slow-p99-scrub", pool.make_cold, pool.scrub),
                               ("slow-p99-rebuild", pool.lose_disks, pool.rebuild),
                               ("slow-p99-writer", pool.make_cold, write_another)):
        if attempt.wants(row):
            prepare()
            attempt.record(row, latency.read_p99_ms(pool.path / "file0", work))
    pool.unmount()


def _measure(attempt: Attempt) -> None:
    """Simulated disks take long to set up, so the two pools use the same ones in turn."""
    if attempt.variant != "rsfs":
        _bare_disks(attempt)
        return
    if attempt.wanted.difference(_FOUR_STREAMS):
        _one_stream(attempt)
    if attempt.wants(*_FOUR_STREAMS):
        attempt.site.wipe(K + M)
        attempt.site.drop_caches()
        _streams(attempt, Rsfs(attempt.site), STREAMS, *_FOUR_STREAMS)


_FOUR_STREAMS = ("slow-write4", "slow-read4")
_ROWS = (
    Row("slow-write", "One stream, write", "MB/s"),
    Row("slow-read", "One stream, read", "MB/s"),
    Row("slow-write4", "Four streams, write", "MB/s"),
    Row("slow-read4", "Four streams, read", "MB/s"),
    Row("slow-scrub", "Scrub, each disk", "MB/s"),
    Row("slow-scrub-net", "The same, less the time for an empty pool", "MB/s"),
    Row("slow-rebuild", "Rebuild, each disk", "MB/s"),
    Row("slow-rebuild-net", "The same, less the time for an empty pool", "MB/s"),
    Row("slow-p99-idle", "Small read, 99th percentile, idle", "ms", lower_wins=True),
    Row("slow-p99-scrub", "Small read, 99th percentile, beside a scrub", "ms", lower_wins=True),
    Row("slow-p99-rebuild", "Small read, 99th percentile, beside a rebuild", "ms", lower_wins=True),
    Row("slow-p99-writer", "Small read, 99th percentile, beside a writer", "ms", lower_wins=True),
)

TABLE = Table(
    "slow", "On simulated hard disks", _ROWS,
    trials=(Trial({"rsfs": [row.name for row in _ROWS],
                   "bare disks": ("slow-write", "slow-read", "slow-scrub", "slow-rebuild")},
                  _measure, _disk_bytes),),
    media=("simulated",),
)

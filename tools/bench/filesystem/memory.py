"""The machine's memory, kept in the same state for every contender."""

import mmap
from contextlib import suppress
from pathlib import Path

_MIB = 1 << 20


def size_of(field: str) -> int:
    """Of /proc/meminfo, in bytes."""
    words = Path("/proc/meminfo").read_text().split()
    return int(words[words.index(f"{field}:") + 1]) * 1024


def _touched(size: int) -> mmap.mmap:
    region = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    region.madvise(mmap.MADV_DONTFORK)
    with suppress(OSError):  # A kernel without huge pages is only slower.
        region.madvise(mmap.MADV_HUGEPAGE)
    region[::mmap.PAGESIZE] = bytes(size // mmap.PAGESIZE)
    return region


def touch_free() -> None:
    """A virtual machine's host may take back memory that has been free for seconds. Whoever is the
    first to touch that again runs at a quarter of the speed, which must not be a contender."""
    _touched(max(1, size_of("MemFree") // _MIB - 384) * _MIB).close()


class Ballast:
    """Holds the memory that a trial does not need. What is left is quickly touched, and a long
    stream reuses the page cache, as on a server that has been up for a while."""

    _PIECE = 256 * _MIB

    def __init__(self) -> None:
        self._pieces: list[mmap.mmap] = []

    def leave(self, wanted: int) -> None:
        count = max(0, len(self._pieces) + (size_of("MemAvailable") - wanted) // self._PIECE)
        del self._pieces[count:]
        self._pieces += [_touched(self._PIECE) for _ in range(count - len(self._pieces))]

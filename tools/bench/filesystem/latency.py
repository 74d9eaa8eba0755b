"""How long an occasional small read waits while the pool does other work."""

import math
import mmap
import os
import random
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from machine import KIB

BLOCK = 4 * KIB
READS_A_SECOND, WARM_UP_READS = 50, 20
IDLE_SECONDS = 3
READERS = 64


def idle() -> None:
    time.sleep(IDLE_SECONDS)


def read_p99_ms(file: Path, load: Callable[[], object]) -> float:
    """The 99th percentile of direct reads, each of a different block, while `load` runs.

    A read starts on time even if earlier ones still wait. Otherwise a stall would count once,
    however long it was."""
    blocks = list(range(file.stat().st_size // BLOCK))
    random.Random(0).shuffle(blocks)
    with (open(os.open(file, os.O_RDONLY | os.O_DIRECT), "rb", buffering=0) as stream,
          ThreadPoolExecutor(1 + READERS) as threads):

        def read(block: int, asked: float) -> float:
            with mmap.mmap(-1, BLOCK) as buffer:  # Direct I/O needs an aligned one.
                os.preadv(stream.fileno(), [buffer], block * BLOCK)
                return time.perf_counter() - asked

        # The first reads of a mount load its metadata, and would be the slowest in every row.
        for block in blocks[:WARM_UP_READS]:
            read(block, 0)
        running, reads = threads.submit(load), []
        for block in blocks[WARM_UP_READS:]:
            reads.append(threads.submit(read, block, time.perf_counter()))
            time.sleep(1 / READS_A_SECOND)
            if running.done():
                break
        running.result()
        waits = sorted(each.result() for each in reads)
    return waits[math.ceil(0.99 * len(waits)) - 1] * 1e3

"""Work that is made of many small requests, beside btrfs and the limit for any FUSE daemon.

The limit has its files only in memory and cannot be remounted, so nothing is made cold here."""

import os
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from archive import archive_of
from machine import MIB, run, seconds
from systems import make
from trial import Attempt, Row, Table, Trial, fsync

PROGRAMS = 4
APPENDS, APPEND_BYTES = 32_768, 512
TRANSACTIONS, INSERTS = 4, 25_000


def _settle(top: Path) -> None:
    """So that a row does not pay for writing out what the row before it has left."""
    fsync(top)
    os.sync()


def _remove(folder: Path) -> None:
    run("rm", "-rf", folder)


def _one_tree(attempt: Attempt, top: Path) -> None:
    archive = archive_of(attempt.settings.tree, attempt.settings.tree_names)
    tree, links = top / "tree", top / "links"

    def record(row: str, work: Callable[[], object]) -> None:
        attempt.record(row, archive.names / seconds(work))

    tree.mkdir()
    record("small-untar", lambda: archive.extract(tree))
    if attempt.wants("small-grep"):
        record("small-grep", lambda: run("grep", "-rlF", "rsfs-bench", tree, statuses=(0, 1)))
    if attempt.wants("small-link"):
        _settle(top)
        record("small-link", lambda: run("cp", "-al", tree, links))
        # Otherwise the next row would only remove names, and no files.
        _remove(links)
    if attempt.wants("small-rm"):
        _settle(top)
        record("small-rm", lambda: _remove(tree))


def _appends(attempt: Attempt, top: Path) -> None:
    with tempfile.NamedTemporaryFile(dir="/dev/shm") as source:
        source.write(os.urandom(APPENDS * APPEND_BYTES))
        source.flush()
        took = seconds(lambda: run("dd", f"if={source.name}", f"of={top / 'log'}", f"ibs={MIB}",
                                   f"obs={APPEND_BYTES}", "oflag=append", "conv=notrunc"))
    attempt.record("small-append", APPENDS / took)


def _sqlite(attempt: Attempt, top: Path) -> None:
    """With SQLite's default journal and syncs. The index takes its keys in no order."""
    schema = "CREATE TABLE items(id INTEGER PRIMARY KEY, key INTEGER UNIQUE, body BLOB);"
    loads = [f"BEGIN; INSERT INTO items SELECT value, value * {0x9E3779B1} % {2**32}, "
             f"randomblob(200) FROM generate_series({first}, {first + INSERTS - 1}); COMMIT;"
             for first in range(0, TRANSACTIONS * INSERTS, INSERTS)]
    took = seconds(lambda: run("sqlite3", "-bail", "-init", os.devnull, top / "db", schema, *loads))
    attempt.record("small-sqlite", TRANSACTIONS * INSERTS / took)


def _four_trees(attempt: Attempt, top: Path) -> None:
    archive = archive_of(attempt.settings.tree, attempt.settings.tree_names)
    trees = [top / f"tree{i}" for i in range(PROGRAMS)]

    def record(row: str, work: Callable[[Path], None]) -> None:
        with ThreadPoolExecutor(PROGRAMS) as threads:
            took = seconds(lambda: list(threads.map(work, trees)))
        attempt.record(row, PROGRAMS * archive.names / took)

    for tree in trees:
        tree.mkdir()
    record("small-untar4", archive.extract)
    if attempt.wants("small-rm4"):
        _settle(top)
        record("small-rm4", _remove)


def _measure(attempt: Attempt) -> None:
    top = make(attempt.variant, attempt.site).path
    for work, rows in ((_one_tree, ("small-untar", "small-grep", "small-link", "small-rm")),
                       (_appends, ("small-append",)),
                       (_sqlite, ("small-sqlite",)),
                       (_four_trees, ("small-untar4", "small-rm4"))):
        if attempt.wants(*rows):
            _settle(top)
            work(attempt, top)


_ROWS = (
    Row("small-untar", "untar", "files/s"),
    Row("small-grep", "grep -r of the files just written", "files/s"),
    Row("small-link", "cp -al", "files/s"),
    Row("small-rm", "rm -rf", "files/s"),
    Row("small-append", "512-byte appends", "/s"),
    Row("small-sqlite", "SQLite load", "rows/s"),
    Row("small-untar4", "Four untars at once", "files/s"),
    Row("small-rm4", "Four rm -rf at once", "files/s"),
)

TABLE = Table(
    "small", "Small files and many programs", _ROWS,
    trials=(Trial(dict.fromkeys(("rsfs", "limit", "btrfs"), tuple(row.name for row in _ROWS)),
                  _measure),),
    media=("disk",),
)

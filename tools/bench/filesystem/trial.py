"""What is measured: rows of a table, and the trials that fill them."""

import json
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from machine import GIB, Site, run


@dataclass(frozen=True)
class Settings:
    size: int  # Of the large file.
    tree: Path  # What is untarred.
    tree_names: int  # How much of the tree is taken.
    files: int  # At the larger scale.
    scale_size: int  # At the larger scale.
    snapshots: int
    pool_size: int  # Of the synthetic segment table.
    lookup_files: int  # At the larger scale.
    image_size: int  # At the larger scale.


@dataclass(frozen=True)
class Row:
    name: str
    title: str
    unit: str
    lower_wins: bool = False


@dataclass
class Attempt:
    """One run of a trial, by one variant, on fresh disks."""

    settings: Settings
    site: Site
    variant: str  # A column, or `column/setting` where the column shows its best setting.
    wanted: frozenset[str]
    figures: dict[tuple[str, str], float] = field(default_factory=dict)  # By row and variant.

    def wants(self, *rows: str) -> bool:
        return not self.wanted.isdisjoint(rows)

    def record(self, row: str, figure: float, variant: str | None = None) -> None:
        if row in self.wanted:
            self.figures[row, variant or self.variant] = figure


@dataclass(frozen=True)
class Trial:
    """Rows that share their set-up. Each variant is listed with the rows that it can fill."""

    variants: Mapping[str, Sequence[str]]
    measure: Callable[[Attempt], None]
    disk_bytes: Callable[[Settings], int] = lambda settings: max(4 * GIB, 2 * settings.size)
    # The page cache that it needs beyond what every trial is left.
    cache_bytes: Callable[[Settings], int] = lambda settings: 0


@dataclass(frozen=True)
class Excerpt:
    """A part of a table."""

    columns: Collection[str]
    rows: Collection[str]


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    rows: Sequence[Row]
    trials: Sequence[Trial]
    media: Sequence[str]
    subject: str = "rsfs"  # The column that is compared with the others.
    rounds: int = 5
    # By medium: all that is measured there, unless --media names the medium.
    excerpts: Mapping[str, Excerpt] = field(default_factory=dict)


def fsync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    os.fsync(descriptor)
    os.close(descriptor)


@dataclass(frozen=True)
class Speed:
    bytes_per_second: float
    per_second: float


def fio(files: Sequence[Path], size: int, pattern: str, block: int, *options: str) -> Speed:
    """One process for each file. A writer's time includes its last fsync."""
    jobs = [word for file in files
            for word in ("--name=job", "--filename=" + str(file).replace(":", "\\:"))]
    report = run("fio", "--output-format=json", "--group_reporting", "--ioengine=psync",
                 "--fallocate=none", "--create_on_open=1", "--end_fsync=1", f"--size={size}",
                 f"--rw={pattern}", f"--bs={block}", *options, *jobs)
    total = json.loads(report[report.index("{"):])["jobs"][0]
    side = total["read" if "read" in pattern else "write"]
    return Speed(side["bw_bytes"], side["iops"])

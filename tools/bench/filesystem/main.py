"""Measures a 4+2 rsfs pool. Run it through tools/bench/filesystem.sh."""

import argparse
import json
import os
import re
import shlex
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path

import ageing
import chart
import machine
import peers
import samba
import scale
import slow_disks
import small
from machine import GIB, K, M, MIB, Failure, Site
from memory import Ballast
from results import Results, column_of, number
from trial import Attempt, Settings, Table, Trial

TABLES = (peers.TABLE, small.TABLE, samba.TABLE, slow_disks.TABLE, ageing.TABLE, *scale.TABLES)
DEFAULT_BUILD = Path(__file__).resolve().parents[3] / "build"
PROGRAMS = ("rsfs", "rsfs-scrub", "rsfs-empty-files", "rsfs-memory-fs", "rsfs-segment-table",
            "rsfs-slow-disk")


def _size(text: str) -> int:
    match = re.fullmatch(r"(\d+) *([MGT])(?:I?B)?", text.strip().upper())
    size = int(match[1]) * MIB << 10 * "MGT".index(match[2]) if match else 0
    if size < 16 * MIB:
        raise argparse.ArgumentTypeError(f"'{text}' is not a size of 16M or more, such as 2G")
    return size


def _count(text: str) -> int:
    if not text.strip().isdigit() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number from 1 up")
    return int(text)


def _names(text: str) -> list[str]:
    return [name for part in text.lower().split(",") if (name := part.strip())]


def _parse_arguments() -> argparse.Namespace:
    listing = "\n".join(f"  {t.name}: {' '.join(row.name for row in t.rows)}" for t in TABLES)
    parser = argparse.ArgumentParser(
        prog="tools/bench/filesystem.sh", description="Measures a 4+2 rsfs pool.",
        epilog=f"tables and their rows:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False)
    add = parser.add_argument
    add("--rows", type=_names, default="peers", help="rows, tables, or all (%(default)s)")
    add("--media", type=_names, help="of disk, loop, tmpfs, simulated (each table's own)")
    add("--without", type=_names, default="", help="columns to leave out, such as btrfs,mergerfs")
    add("--rounds", type=_count, help="to take the median of (5, or 1 for the longest tables)")
    add("--size", type=_size, default="1G",
        help="of the large file, which on simulated disks is twice that (%(default)s)")
    add("--tree", type=Path, default="/usr/include", help="to untar (%(default)s)")
    add("--tree-names", type=_count, default=4000, help="how much of it to take (%(default)s)")
    add("--files", type=_count, default=1_000_000, help="at full scale (%(default)s)")
    add("--scale-size", type=_size, default="20G", help="of the file at full scale (%(default)s)")
    add("--snapshots", type=_count, default=1000, help="in the aged pool (%(default)s)")
    add("--pool-size", type=_size, default="182T", help="of the synthetic pool (200 TB)")
    add("--lookup-files", type=_count, default=20_000_000, help="at full scale (%(default)s)")
    add("--image-size", type=_size, default="1G", help="at full scale (%(default)s)")
    add("--directory", type=Path, default="/var/tmp", help="on the disk to use (%(default)s)")
    add("--build", type=Path, default=DEFAULT_BUILD,
        help="an existing build directory, whose programs are used as they are: nothing is built")
    add("--output", type=Path, default=DEFAULT_BUILD / "bench",
        help="for the tables, JSON and chart (build/bench)")
    arguments = parser.parse_args()

    variants = [variant for t in TABLES for trial in t.trials for variant in trial.variants]
    known = {
        "rows": ["all", *(t.name for t in TABLES), *(row.name for t in TABLES for row in t.rows)],
        "media": ["disk", "loop", "tmpfs", "simulated"],
        "without": [column_of(variant).lower() for variant in variants],
    }
    for option, names in known.items():
        for name in set(getattr(arguments, option) or ()) - set(names):
            parser.error(f"--{option}: '{name}' is not one of {', '.join(dict.fromkeys(names))}")
    for option in ("tree", "directory", "build"):
        if not getattr(arguments, option).is_dir():
            parser.error(f"--{option}: {getattr(arguments, option)} is not a directory")
    if missing := [name for name in PROGRAMS if not (arguments.build / "bin" / name).exists()]:
        parser.error(f"--build: {arguments.build / 'bin'} lacks {', '.join(missing)}. Run: "
                     f"cmake --build {arguments.build} --target rsfs rsfs-scrub bench-helpers")
    for option, count in (("files", arguments.files), ("lookup-files", arguments.lookup_files)):
        if count < 10:
            parser.error(f"--{option}: a tenth of it must be a file at least")
    return arguments


def _chosen(table: Table, medium: str,
            arguments: argparse.Namespace) -> tuple[frozenset[str], frozenset[str]]:
    """The rows and the columns to measure."""
    rows = frozenset(row.name for row in table.rows
                     if {"all", table.name, row.name} & set(arguments.rows))
    columns = frozenset(column_of(variant) for trial in table.trials for variant in trial.variants
                        if column_of(variant).lower() not in arguments.without)
    if not arguments.media and (excerpt := table.excerpts.get(medium)):
        return rows.intersection(excerpt.rows), columns.intersection(excerpt.columns)
    return rows, columns


def _titled(table: Table, settings: Settings) -> Table:
    sizes = {"files": f"{settings.files:,}", "snapshots": f"{settings.snapshots:,}",
             "scale_size": f"{settings.scale_size / GIB:.3g} GiB",
             "lookup_files": f"{settings.lookup_files:,}",
             "image_size": f"{settings.image_size / GIB:.3g} GiB",
             "pool_size": f"{settings.pool_size / 1e12:.3g} TB"}
    rows = [replace(row, title=row.title.format_map(sizes)) for row in table.rows]
    return replace(table, title=table.title.format_map(sizes), rows=rows)


def _memory_for(trial: Trial, medium: str, settings: Settings) -> int:
    """Enough for the disks that are in memory, and to cache all that is on them."""
    if medium == "simulated":
        return (K + M) * trial.disk_bytes(settings) + 3 * GIB
    return 2 * GIB + 3 * max(settings.size, GIB) + trial.cache_bytes(settings)


def _run_trial(trial: Trial, variants: Sequence[str], wanted: frozenset[str], rounds: int,
               settings: Settings, folder: Path, results: Results) -> None:
    """The variants take turns, and a different one goes first in each round."""
    rows = {variant: wanted.intersection(trial.variants[variant]) for variant in variants}
    running = [variant for variant in variants if rows[variant]]
    for _ in range(rounds):
        for variant in running:
            started = time.monotonic()
            with Site(folder, results.medium, trial.disk_bytes(settings)) as site:
                attempt = Attempt(settings, site, variant, rows[variant])
                trial.measure(attempt)
            for (row, whose), figure in attempt.figures.items():
                results.add(row, whose, figure)
            figures = ", ".join(f"{row} {number(x)}" for (row, _), x in attempt.figures.items())
            took = time.monotonic() - started
            print(f"{results.medium}, {variant} ({took:.1f} s): {figures}", file=sys.stderr)
        # A setting that is the best at nothing is not tried again.
        running = [variant for variant in running[1:] + running[:1]
                   if any(results.best_variant(row, column_of(variant)) == variant
                          for row in rows[variant])]


def _save(all_results: Sequence[Results], settings: Settings, output: Path) -> None:
    about = {"command": shlex.join(["tools/bench/filesystem.sh", *sys.argv[1:]]),
             **machine.describe()}
    facts = "".join(f"- {name.capitalize()}: {value}\n" for name, value in about.items())
    output.mkdir(parents=True, exist_ok=True)
    (output / "results.md").write_text("\n".join([facts, *(r.markdown() for r in all_results)]))
    document = {**about, "settings": asdict(settings), "tables": [r.as_json() for r in all_results]}
    (output / "results.json").write_text(json.dumps(document, indent=1, default=str) + "\n")
    for results in all_results:
        if results.table.name == peers.TABLE.name:
            (output / f"chart-{results.medium}.svg").write_text(chart.draw(results))


def main() -> None:
    arguments = _parse_arguments()
    os.environ["PATH"] = f"{arguments.build.resolve() / 'bin'}:{os.environ['PATH']}"
    settings = Settings(**{each.name: getattr(arguments, each.name) for each in fields(Settings)})
    all_results = []
    ballast = Ballast()
    with tempfile.TemporaryDirectory(prefix="rsfs-bench.", dir=arguments.directory) as scratch:
        for table in TABLES:
            for medium in arguments.media or table.media:
                wanted, columns = _chosen(table, medium, arguments)
                if not wanted:
                    continue
                results = Results(_titled(table, settings), medium)
                for trial in table.trials:
                    variants = [variant for variant in trial.variants
                                if column_of(variant) in columns]
                    ballast.leave(_memory_for(trial, medium, settings))
                    _run_trial(trial, variants, wanted, arguments.rounds or table.rounds, settings,
                               Path(scratch).resolve() / "site", results)
                print(results.markdown(), flush=True)
                all_results.append(results)
                _save(all_results, settings, arguments.output)
    print(f"The tables, their JSON and the charts are in {arguments.output}", file=sys.stderr)


if __name__ == "__main__":
    try:
        main()
    except (Failure, OSError) as failure:
        sys.exit(f"filesystem.sh: {failure}")
    except KeyboardInterrupt:
        sys.exit(130)

"""The tar files that are unpacked, kept in memory."""

import os
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO

from machine import run


@dataclass(frozen=True)
class Archive:
    file: IO[bytes]
    names: int
    size: int  # Of its files.

    def extract(self, folder: Path) -> None:
        run("tar", "--extract", "--file", self.file.name, "--directory", folder)


@cache
def archive_of(tree: Path, most_names: int) -> Archive:
    """Of the tree's first names in alphabetical order, where a directory precedes its contents."""
    found = [line.split(" ", 2)
             for line in run("find", tree, "-printf", r"%y %s ./%P\0").split("\0")[:-1]]
    found = sorted(found, key=lambda entry: entry[2].split("/"))[:most_names]
    file = tempfile.NamedTemporaryFile(dir="/dev/shm")
    with tempfile.NamedTemporaryFile() as listing:
        listing.write(b"\0".join(os.fsencode(path) for _, _, path in found))
        listing.flush()
        run("tar", "--create", "--file", file.name, "--directory", tree, "--no-recursion",
            "--null", "--files-from", listing.name)
    return Archive(file, len(found), sum(int(size) for kind, size, _ in found if kind == "f"))

"""New files in a large folder, put through Samba.

Names on a share ignore case, so Samba reads the whole folder to learn that a name is unused."""

import os
import signal
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from machine import Failure, Site, processor_seconds, run, wait_until
from systems import Rsfs
from trial import Attempt, Row, Table, Trial, fsync

ADDRESS = "127.0.0.1"
OLD_FILES, NEW_FILES = 20_000, 50


class Server:
    """An smbd that shares one folder with guests, on loopback only. It stops with its site."""

    def __init__(self, site: Site, share: Path) -> None:
        with socket.create_server((ADDRESS, 0)) as unused:
            self._port = unused.getsockname()[1]
        self._home = site.folder / "samba"
        self._config = self._home / "smb.conf"
        self._configure(share)
        # It signals its whole process group when it stops, so it gets a group of its own.
        self._smbd = subprocess.Popen(
            ["smbd", "--foreground", "--no-process-group", f"--configfile={self._config}",
             f"--log-basename={self._home}"], stdin=subprocess.DEVNULL, start_new_session=True)
        site.callback(self._stop)
        wait_until(self._is_listening, "smbd to listen")

    def put(self, folder: Path) -> None:
        """Copies the folder's files to the share, over one connection."""
        run("smbclient", f"--configfile={self._config}", f"--port={self._port}", "--no-pass",
            f"//{ADDRESS}/share", "--command", f'lcd "{folder}"; prompt; mput *')

    def processor_seconds(self) -> float:
        """A connection has a process of its own, which is counted once it has ended."""
        return processor_seconds(self._smbd.pid)

    def _configure(self, share: Path) -> None:
        """Nothing that bears on speed is changed."""
        lines = ["[global]", f"interfaces = {ADDRESS}", "bind interfaces only = yes",
                 f"smb ports = {self._port}", "map to guest = Bad User", "load printers = no",
                 f"log file = {self._home}/log"]
        for i, setting in enumerate(("lock directory", "state directory", "cache directory",
                                     "pid directory", "private dir", "ncalrpc dir")):
            (self._home / str(i)).mkdir(mode=0o755, parents=True)
            lines.append(f"{setting} = {self._home}/{i}")
        lines += ["[share]", f"path = {share}", "guest ok = yes", "read only = no"]
        self._config.write_text("\n".join(lines) + "\n")

    def _is_listening(self) -> bool:
        if self._smbd.poll() is not None:
            logs = "".join(log.read_text(errors="replace") for log in self._home.glob("log*"))
            raise Failure(f"smbd exited with {self._smbd.returncode}:\n{logs[-2000:]}")
        with socket.socket() as probe:
            return probe.connect_ex((ADDRESS, self._port)) == 0

    def _stop(self) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self._smbd.pid, signal.SIGTERM)
        self._smbd.wait()


def _folder_of(folder: Path, prefix: str, count: int, contents: bytes) -> Path:
    folder.mkdir()
    for i in range(count):
        (folder / f"{prefix}{i:05}.jpg").write_bytes(contents)
    return folder


def _new_files(attempt: Attempt) -> None:
    site = attempt.site
    pool = Rsfs(site) if attempt.variant == "rsfs" else None
    share = _folder_of((pool.path if pool else site.disks[0]) / "share", "old", OLD_FILES, b"")
    # Guests are not root, and must reach the share through the benchmark's private directory.
    share.chmod(0o777)
    site.folder.parent.chmod(0o711)
    server = Server(site, share)

    def spent_after(prefix: str, count: int) -> float:
        server.put(_folder_of(site.folder / prefix, prefix, count, b"x" * 100))
        if not all((share / name).exists() for name in os.listdir(site.folder / prefix)):
            raise Failure(f"smbclient did not put all of its files into {share}")
        fsync(share)
        time.sleep(1)  # For the connection's process to end.
        return server.processor_seconds() + (pool.processor_seconds() if pool else 0)

    before = spent_after("warm-up", 1)
    attempt.record("samba-create", (spent_after("new", NEW_FILES) - before) / NEW_FILES * 1e3)


TABLE = Table(
    "samba", f"Through Samba, into a folder of {OLD_FILES:,} files",
    rows=(Row("samba-create", "Processor time for a new file", "ms", lower_wins=True),),
    trials=(Trial(dict.fromkeys(("rsfs", "ext4"), ("samba-create",)), _new_files),),
    media=("loop",),
)

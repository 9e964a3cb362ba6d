"""One writer at a time, without file locks: a small file that names its holder and shows a heartbeat."""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from hpcdfo.cache.files import beside, write_at
from hpcdfo.errors import InputError, RunError

HEARTBEAT = 1.0  # seconds
SILENCE = 30.0  # after which a holder on another node counts as dead
# However old a heartbeat looks, it is watched this long: the two nodes' clocks may differ.
LEAST_WATCH = 3.0
# A process that was just killed may take this long to go.
_DYING = 1.0
# The tokens of leases that this process gave up and could not remove. A notebook must not lock itself out.
_ABANDONED: set[str] = set()


class _Claim(NamedTuple):
    holder: dict[str, Any]  # empty if its holder died before writing it
    beat: float  # the file's modification time


def _read(path: Path) -> _Claim | None:
    try:
        with path.open("rb") as file:  # NFS refreshes the time at an open, not at a stat
            text, beat = file.read(4096), os.fstat(file.fileno()).st_mtime
    except (FileNotFoundError, NotADirectoryError):
        return None
    try:
        return _Claim(dict(json.loads(text)), beat)
    except (ValueError, TypeError):
        return _Claim({}, beat)


def _process_space() -> str:
    """The same for two processes only if a process id means the same to both, even in containers."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return ""


def _is_alive(holder: dict[str, Any]) -> bool | None:
    """None if it cannot be seen from here."""
    if str(holder.get("token")) in _ABANDONED:
        return False
    if (holder.get("host"), holder.get("space")) != (socket.gethostname(), _process_space()):
        return None
    try:
        process = psutil.Process(holder["pid"])
        # Counted from the boot, a process's birth does not move when the clock is set.
        born = process.create_time() - psutil.boot_time()
        return process.status() != psutil.STATUS_ZOMBIE and abs(born - holder["born"]) < 2
    except psutil.NoSuchProcess:
        return False
    except (psutil.AccessDenied, KeyError):
        return None


def is_held(cache: Path) -> bool:
    """Whether a run seems to be writing the cache. It does not wait."""
    try:
        claim = _read(beside(Path(os.path.realpath(cache)), "lease"))
    except OSError:
        return False
    if claim is None:
        return False
    alive = _is_alive(claim.holder)
    return time.time() - claim.beat < SILENCE if alive is None else alive


class Lease:
    """Taken when it is made. InputError if a live run holds it."""

    def __init__(self, cache: Path, notice: Callable[[str], None]) -> None:
        self._cache, self._path = cache, beside(cache, "lease")
        self._holder = {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "job": os.environ.get("SLURM_JOB_ID", ""),
            "space": _process_space(),
            "born": psutil.Process().create_time() - psutil.boot_time(),
            "token": uuid.uuid4().hex,
        }
        self.lost = False
        while not self._create():
            if (claim := _read(self._path)) and self._outlast(claim, notice):
                self._evict(claim)
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, name="hpcdfo-lease", daemon=True)
        self._heart.start()

    def confirm(self) -> None:
        """Look now whether the lease is still ours."""
        self._beat()
        self.check()

    def check(self) -> None:
        if self.lost:
            raise RunError(
                f"another run took over the cache {self._cache} while this one was silent, so this one "
                "stops. What it had recorded before is kept."
            )

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        try:
            if (claim := _read(self._path)) and claim.holder == self._holder:
                os.unlink(self._path)
        except OSError:
            _ABANDONED.add(str(self._holder["token"]))

    def _create(self) -> bool:
        try:
            descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        except FileExistsError:
            return False
        try:
            write_at(descriptor, json.dumps(self._holder).encode(), 0)
        except OSError:
            os.unlink(self._path)
            raise
        finally:
            os.close(descriptor)
        return True

    def _outlast(self, claim: _Claim, notice: Callable[[str], None]) -> bool:
        """Wait until the holder is known to be dead (True), or the lease has changed hands (False)."""
        holder, began = claim.holder, time.monotonic()
        patience = LEAST_WATCH
        if holder:
            patience = min(SILENCE, max(LEAST_WATCH, SILENCE - (time.time() - claim.beat)))
        announced = False
        while (alive := _is_alive(holder)) is not False:
            waited, now = time.monotonic() - began, _read(self._path)
            if now is None or now.holder != holder:
                return False
            if waited > _DYING if alive else now.beat != claim.beat:
                job = f", Slurm job {holder['job']}" if holder.get("job") else ""
                raise InputError(
                    f"the cache {self._cache} is in use by another run (process {holder.get('pid')} on "
                    f"{holder.get('host')}{job}). Let it finish or stop it, or give another --cache"
                )
            if alive is None and waited > patience:
                break
            if waited > LEAST_WATCH and not announced:
                notice(
                    f"The run on {holder.get('host')} is silent; taking over in {patience - waited:.0f} s."
                )
                announced = True
            time.sleep(0.05)
        return True

    def _evict(self, claim: _Claim) -> None:
        """Of two successors only one can move the file. One that moved the other's new lease puts it back."""
        aside = beside(self._cache, f"lease-{self._holder['token']}")
        with suppress(FileNotFoundError):
            os.replace(self._path, aside)
            if _read(aside) == claim:
                os.unlink(aside)
            else:
                os.replace(aside, self._path)

    def _beat(self) -> None:
        with suppress(OSError):  # a file server's hiccup is not a lost lease
            claim = _read(self._path)
            if claim is None:
                self.lost = self.lost or not self._create()
            elif claim.holder == self._holder:
                os.utime(self._path)
            else:
                self.lost = True

    def _keep_beating(self) -> None:
        while not self._released.wait(HEARTBEAT) and not self.lost:
            self._beat()

"""How a job stands, and how that is known when its host may have died."""

import os
import socket
import time
from dataclasses import asdict, dataclass
from typing import Any

import psutil

from kronsearch.files.packing import pack, unpack
from kronsearch.service.store import JOB, RESULT, STATUS, Folder

ACTIVE = ("queued", "running")
# A host on another machine that has written nothing for this many seconds is taken to be gone.
SILENCE = 30.0


@dataclass(frozen=True)
class JobStatus:
    """A job at one moment.

    Attributes:
        id: the job's id.
        state: "queued", "running", "done", "failed", "cancelled" or "interrupted".
        done, total: structures imposed, of those planned so far. A pruned search plans as it goes.
        restored: how many of those done came from checkpoints.
        nearest, most_nongeneric: the best so far, as `Match.record` gives them, or None.
        error: why it failed, or None.
        timed_out: whether it is done only because its `time_limit` was reached.
        shape: the pencil's.
        submitted, updated: seconds since the epoch.
    """

    id: str
    state: str
    done: int = 0
    total: int = 0
    restored: int = 0
    nearest: dict[str, Any] | None = None
    most_nongeneric: dict[str, Any] | None = None
    error: str | None = None
    timed_out: bool = False
    shape: tuple[int, ...] = ()
    submitted: float = 0.0
    updated: float = 0.0


def this_process() -> list[Any]:
    """The machine, the process id and its start, which tells it from a later one of that id."""
    return [socket.gethostname(), os.getpid(), psutil.Process().create_time()]


def write_status(folder: Folder, status: JobStatus) -> None:
    folder.write(STATUS, pack("status", asdict(status) | {"host": this_process()}))


def read_status(folder: Folder) -> JobStatus:
    """The stored status of a job that this process is not running."""
    if not folder.has(JOB):
        raise FileNotFoundError(f"there is no job {folder.id} in the store {folder.store}")
    try:
        body = unpack("status", folder.read(STATUS), STATUS)
    except (FileNotFoundError, ValueError):
        body = {"state": "interrupted", "shape": (), "host": None}
    host = body.pop("host")
    if folder.has(RESULT):
        body["state"] = "done"
    elif body["state"] == "done" or (body["state"] in ACTIVE and _gone(host, body["updated"])):
        body["state"] = "interrupted"
    return JobStatus(**body | {"id": folder.id, "shape": tuple(body["shape"])})


def _gone(host: list[Any], updated: float) -> bool:
    machine, pid, started = host
    if time.time() - updated > SILENCE or host == this_process():
        return True
    if machine != socket.gethostname():
        return False
    try:
        process = psutil.Process(pid)
        # Start times are derived from the clock, and shift a little when it is set.
        return abs(process.create_time() - started) > 2 or process.status() == psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)

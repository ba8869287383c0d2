"""The store: a folder or fsspec URL with a folder for each job (docs/formats.md)."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from kronsearch.files.storage import PathLike, is_url, locate, read_bytes, write_bytes

ID_DIGITS = 16
JOB, STATUS, RESULT, CANCEL, CHECKPOINTS = (
    "job.ks",
    "status.ks",
    "result.ks",
    "cancel",
    "checkpoints",
)

_ID = re.compile(f"[0-9a-f]{{{ID_DIGITS}}}")


def default_store() -> str:
    """$KRONSEARCH_STORE, or else `kronsearch` in the user's folder for application data."""
    if chosen := os.environ.get("KRONSEARCH_STORE"):
        return chosen
    data = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_DATA_HOME")
    return str(Path(data or Path.home() / ".local" / "share") / "kronsearch")


def absolute(store: PathLike) -> str:
    """The store as it can be named to another process."""
    if not os.fspath(store) or ("::" in os.fspath(store) and not is_url(store)):
        raise ValueError(f"the store must be a folder or an fsspec URL, not {store!r}")
    return os.fspath(store) if is_url(store) else os.path.abspath(os.path.expanduser(store))


def checked_id(job: str) -> str:
    """Only hexadecimal digits pass, so that an id cannot name a path outside the store."""
    if not isinstance(job, str) or not _ID.fullmatch(job):
        raise ValueError(f"{job!r} is not a job id, which is {ID_DIGITS} hexadecimal digits")
    return job


class Folder:
    """The files of one job."""

    def __init__(self, store: str | None, job: str) -> None:
        self.store, self.id = absolute(store or default_store()), checked_id(job)
        self.url = f"{self.store}{'' if self.store.endswith('/') else '/'}{job}"
        self.system, self._inner = locate(self.url)

    def has(self, name: str) -> bool:
        self.system.invalidate_cache()  # other processes write here too
        return self.system.exists(f"{self._inner}/{name}")

    def read(self, name: str) -> bytes:
        return read_bytes(f"{self.url}/{name}")

    def write(self, name: str, data: bytes) -> None:
        try:
            self.system.makedirs(f"{self._inner}/{name}".rpartition("/")[0], exist_ok=True)
            write_bytes(f"{self.url}/{name}", data, overwrite=True)
        except OSError as error:
            raise OSError(f"cannot write to the store {self.store}: {error}") from None

    def names(self, folder: str) -> list[str]:
        found = self.system.ls(f"{self._inner}/{folder}", detail=False) if self.has(folder) else []
        return [f"{folder}/{x.rpartition('/')[2]}" for x in found if x.endswith(".ks")]

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self.system.rm(f"{self._inner}/{name}", recursive=True)


def job_ids(store: str | None) -> list[str]:
    system, inner = locate(absolute(store or default_store()))
    system.invalidate_cache()
    if system.isfile(inner):
        raise NotADirectoryError(f"the store {inner} is a file, not a folder")
    found = system.ls(inner, detail=False) if system.exists(inner) else []
    names = (path.rstrip("/").rpartition("/")[2] for path in found)
    return [name for name in names if _ID.fullmatch(name) and Folder(store, name).has(JOB)]

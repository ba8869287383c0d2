"""Whole files, on disk or at an fsspec URL. A reader sees the old file or the new, never a part."""

import os
import uuid
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]


def locate(path: PathLike) -> tuple[Any, str]:
    """The fsspec file system and the path within it."""
    from fsspec.core import url_to_fs

    return url_to_fs(os.fspath(path))


def is_url(path: PathLike) -> bool:
    return "://" in os.fspath(path)


def read_bytes(path: PathLike) -> bytes:
    if not is_url(path):
        return Path(path).expanduser().read_bytes()
    system, inner = locate(path)
    return system.cat_file(inner)


def check_writable(path: PathLike, overwrite: bool) -> None:
    """Refuse to replace a file unasked, or to write into a folder that does not exist."""
    system, inner = locate(path)
    if system.isdir(inner):
        raise IsADirectoryError(f"{path} is a folder")
    if not overwrite and system.exists(inner):
        raise FileExistsError(f"{path} exists; pass overwrite=True (--overwrite) to replace it")
    if not is_url(path) and not Path(inner).parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: its folder does not exist")


def write_bytes(path: PathLike, data: bytes, overwrite: bool) -> None:
    check_writable(path, overwrite)
    system, inner = locate(path)
    local = "file" in system.protocol
    draft = f"{inner}.{uuid.uuid4().hex[:8]}.tmp"
    try:
        if local:
            with open(draft, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, inner)
        else:
            system.pipe_file(draft, data)
            system.mv(draft, inner)
    finally:
        if system.exists(draft):
            system.rm_file(draft)

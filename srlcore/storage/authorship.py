"""This user's record of the economies that they have saved. It lies outside every solution, so none can forge it."""

import contextlib
import os
import stat
from collections.abc import Iterable
from pathlib import Path

import platformdirs

from srlcore.runtime.errors import SrlError
from srlcore.runtime.files import Output, checksum


def remember(economy_checksum: str, modules: Iterable[str]) -> None:
    """The texts of its modules are kept too, so that editing one does not close the solutions that used it."""
    files = {f"modules/{checksum(text.encode())}": text.encode() for text in modules}
    with contextlib.suppress(OSError, SrlError):  # without a record, it still opens beside the user's own files
        folder().mkdir(0o700, parents=True, exist_ok=True)
        if _is_private():
            (folder() / economy_checksum).touch()
            Output(folder()).write(files)


def is_remembered(economy_checksum: str) -> bool:
    return _is_private() and (folder() / economy_checksum).is_file()


def kept_module(sha256: str) -> list[Path]:
    """List where a copy of the module with this checksum would be."""
    return [folder() / "modules" / sha256] if sha256.isalnum() and _is_private() else []


def folder() -> Path:
    return platformdirs.user_data_path("srlcore") / "saved"


def _is_private() -> bool:
    try:
        status = folder().lstat()
    except OSError:
        return False
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IRWXG | stat.S_IRWXO)

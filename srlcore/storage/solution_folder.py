"""A solution's four files in their folder. Wherever a save is cut off, the folder holds the old solution or the new.

The new solution.json is put down first, under another name. It counts from the moment that arrays.npz is the one that
it describes, and takes its own name last.
"""

import contextlib
import fcntl
import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from srlcore.runtime import frames, valid_json
from srlcore.runtime.errors import InputError
from srlcore.runtime.files import Output, checksum, file_checksum

ARRAYS = "arrays.npz"
MANIFEST = "solution.json"
NEXT_MANIFEST = "solution.next.json"
FILES = (ARRAYS, MANIFEST, "history.csv", "summary.json")
DRAFT = re.compile(r"\.draft-[0-9a-f]{32}")  # as `Output` names them
UNREADABLE = (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError)


def write(directory: Path, manifest: Mapping[str, Any], arrays: bytes) -> None:
    manifest = valid_json.tagged({**manifest, "arrays_sha256": checksum(arrays)})
    text = valid_json.dumps({**manifest, "own_sha256": _own_checksum(manifest)})
    files = {NEXT_MANIFEST: text, ARRAYS: arrays, **_copies(manifest)}
    with contextlib.suppress(OSError):  # `Output` names the cause
        directory.mkdir(parents=True, exist_ok=True)
    with _locked(directory, fcntl.LOCK_EX):
        _output(directory).require_free({**files, MANIFEST: text})
        _settle(directory)
        _commit(directory, files)


def read(directory: Path) -> tuple[bytes, bytes]:
    """Return the text of solution.json, and the arrays."""
    with _locked(directory, fcntl.LOCK_SH):
        manifest = directory / (NEXT_MANIFEST if _committed(directory) else MANIFEST)
        if not manifest.is_file():
            raise InputError(f"{directory} holds no solution. Give the folder that `srl solve --out` or `save` wrote.")
        if not (directory / ARRAYS).is_file():
            raise ValueError(f"{ARRAYS} is missing")
        return manifest.read_bytes(), (directory / ARRAYS).read_bytes()


def is_intact(manifest: Mapping[str, Any]) -> bool:
    """The checksum is of what it says, so line endings and indentation do not count. It is optional in format 1."""
    if "own_sha256" not in manifest:
        return manifest["format"] == 1
    return manifest["own_sha256"] == _own_checksum(manifest)


def is_empty_or_solution(directory: Path) -> bool:
    names = {path.name for path in directory.iterdir() if not DRAFT.fullmatch(path.name)}
    return not names or bool(names & {MANIFEST, NEXT_MANIFEST})


def require_free(directory: Path) -> None:
    """Refuse a folder in which a solution would replace someone else's file."""
    _output(directory).require_free(dict.fromkeys([*FILES, NEXT_MANIFEST]))


def _commit(directory: Path, files: Mapping[str, bytes]) -> None:
    _output(directory).write(files, keep_earlier=True)
    (directory / NEXT_MANIFEST).replace(directory / MANIFEST)


def _settle(directory: Path) -> None:
    """Finish a save that was cut off, or undo it if its arrays never arrived."""
    for path in directory.glob(".draft-*"):
        if DRAFT.fullmatch(path.name):
            path.unlink()
    if manifest := _committed(directory):
        _commit(directory, _copies(manifest))
    elif (directory / NEXT_MANIFEST).exists():
        (directory / NEXT_MANIFEST).unlink()


def _committed(directory: Path) -> dict[str, Any] | None:
    """Return the next manifest, if the arrays in the folder are its own."""
    manifest = _manifest(directory / NEXT_MANIFEST)
    return manifest if manifest and manifest.get("arrays_sha256") == file_checksum(directory / ARRAYS) else None


def _manifest(path: Path) -> dict[str, Any] | None:
    with contextlib.suppress(*UNREADABLE):
        if path.is_file() and is_intact(manifest := json.loads(path.read_bytes())):
            return manifest
    return None


def _output(directory: Path) -> Output:
    """A solution needs no ledger, as its manifest says what its other files hold."""
    ours = set()
    for name in (MANIFEST, NEXT_MANIFEST):
        with contextlib.suppress(*UNREADABLE):
            if manifest := _manifest(directory / name):
                copies = _copies(manifest)
                ours |= {name} | {copy for copy in copies if _is_same_text(directory / copy, copies[copy])}
                ours |= {ARRAYS} if file_checksum(directory / ARRAYS) == manifest["arrays_sha256"] else set()
    return Output(directory, vouched={name: str(file_checksum(directory / name)) for name in ours})


def _is_same_text(path: Path, content: bytes) -> bool:
    """Git may have changed its line endings."""
    return path.is_file() and path.read_bytes().splitlines() == content.splitlines()


def _copies(manifest: Mapping[str, Any]) -> dict[str, bytes]:
    """These are for people and other tools. Loading does not read them."""
    history = valid_json.loads(json.dumps(manifest["history"]))
    return {
        "history.csv": frames.table(history).to_csv(index=False).encode(),
        "summary.json": json.dumps(manifest["summary"], indent=2).encode() + b"\n",
    }


def _own_checksum(manifest: Mapping[str, Any]) -> str:
    return checksum(json.dumps({key: part for key, part in manifest.items() if key != "own_sha256"}).encode())


@contextlib.contextmanager
def _locked(directory: Path, kind: int) -> Iterator[None]:
    """Saves and loads of one folder take turns. Locking the folder itself leaves no file in it."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # it is missing, or on a network disk that has no locks
            descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, kind)
        yield

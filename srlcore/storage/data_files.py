"""The files that an economy's code reads: recorded at the first reading, and served from that record ever after."""

import base64
import builtins
import contextlib
import io
import os
import shutil
import sys
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Any, Self

import jax
import numpy.lib._datasource

from srlcore.runtime.cache import PROGRAM
from srlcore.runtime.errors import InputError
from srlcore.runtime.files import checksum, file_checksum

MAX_CARRIED_BYTES = 20_000_000  # every saved solution holds a copy
SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/run", "/usr", sys.prefix, sys.base_prefix, Path(__file__).parents[1])
# Libraries open files through these, each of which takes a path first. NumPy keeps its own reference to `open`.
DOORS = ((builtins, "open"), (io, "open"), (numpy.lib._datasource, "open"), (os, "stat"))


@dataclass(frozen=True)
class DataFile:
    path: str  # where it was read
    relative: str  # and from the folder that was current then
    sha256: str
    content: bytes | None  # None for a file too large to carry

    def as_json(self) -> dict[str, Any]:
        packed = None if self.content is None else base64.b64encode(zlib.compress(self.content)).decode()
        return {**vars(self), "content": packed}

    @classmethod
    def from_json(cls, entry: Mapping[str, Any]) -> Self:
        content = entry["content"] and zlib.decompress(base64.b64decode(entry["content"]))
        return cls(entry["path"], entry["relative"], entry["sha256"], content)


class SharedContext:
    """A context that the first thread to enter opens, and the last to leave closes."""

    def __init__(self, make: Callable[[], contextlib.AbstractContextManager[None]]) -> None:
        self._make, self._lock, self._inside, self._open = make, threading.RLock(), 0, contextlib.ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._open.enter_context(self._make())
            self._inside += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._open.close()


class DataFiles:
    """A relative path is looked for in each of `folders`. `files` were recorded earlier, perhaps on another machine."""

    def __init__(self, folders: Sequence[Path], files: Sequence[DataFile] = ()) -> None:
        self.folders, self.files = folders, list(files)
        self._earlier, self._started_in = list(files), Path.cwd()
        self._written: set[str] = set()

    @contextlib.contextmanager
    def serving(self, may_write: bool = True) -> Iterator[None]:
        """Within this, and in this thread alone, files are read through the record."""
        if (visit := _visit.get()) and visit.data is self:
            yield
            return
        with contextlib.ExitStack() as stack, _WATCHING, _visiting(_Visit(self, stack, may_write)):
            yield

    def find(self, asked: str, mode: str | None) -> DataFile | Path | None:
        """Its record, or else where it lies if that is not where it was asked for. No `mode` means only a look."""
        real, relative = os.path.realpath(asked), os.path.relpath(asked)
        if _writes(mode):
            self._written.add(real)
        if real in self._written:
            return None
        absolute = os.path.isabs(asked)
        matches = [file for file in self.files if absolute and os.path.realpath(file.path) == real]
        # An absolute path may have been made from the current folder, which was another when the file was recorded.
        matches += [file for file in (self._earlier if absolute else self.files) if file.relative == relative]
        if matches:
            return matches[0]
        folders = self.folders if Path.cwd() == self._started_in else [Path.cwd(), *self.folders]
        path = next((folder / asked for folder in folders if (folder / asked).is_file()), None)
        if path is None or mode is None or not self.is_data(path.resolve()):
            return path
        content = path.read_bytes()
        carried = content if len(content) <= MAX_CARRIED_BYTES else None
        self.files.append(DataFile(os.path.abspath(path), relative, checksum(content), carried))
        return self.files[-1]

    def is_data(self, path: Path) -> bool:
        """Not what libraries read for themselves: their own files, caches, settings and credentials."""
        if PROGRAM.fullmatch(path.name):
            return False
        inside = [path.relative_to(folder) for folder in self.folders if path.is_relative_to(folder)]
        compiled = jax.config.values["jax_compilation_cache_dir"]
        if any(path.is_relative_to(place) for place in [*(() if inside else SYSTEM), *filter(None, [compiled])]):
            return False
        shortest = min(inside, key=lambda name: len(name.parts), default=path)
        return not is_installed(path) and not any(part.startswith(".") for part in shortest.parts)


def is_installed(path: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def unwatched() -> contextlib.AbstractContextManager[None]:
    return _visiting(None)


@dataclass
class _Visit:
    """One call of a user's code. The copies that it reads from are deleted when it returns."""

    data: DataFiles
    cleanup: contextlib.ExitStack
    may_write: bool  # if not, what it writes goes to a temporary file
    diverted: dict[str, Path] = field(default_factory=dict)

    def place_of(self, asked: str, mode: str | None) -> Path | None:
        real = os.path.realpath(asked)
        if _writes(mode) and not self.may_write and real not in self.diverted and self.data.is_data(Path(real)):
            self.diverted[real] = self._temporary(asked)
            if os.path.isfile(real):
                shutil.copyfile(real, self.diverted[real])
        file = self.diverted.get(real) or self.data.find(asked, mode)
        if not isinstance(file, DataFile):
            return file
        if file.content is None:
            places = [Path(file.path), Path(file.relative), Path(asked)]
            if found := next((place for place in places if file_checksum(place) == file.sha256), None):
                return found
            raise InputError(
                f"{file.path} is too large to travel with its economy, and is missing or changed here. "
                "Put it back, or give the economy a smaller file of just the numbers that it needs"
            )
        copy = self._temporary(file.path)
        copy.write_bytes(file.content)
        return copy

    def _temporary(self, like: str) -> Path:
        return Path(self.cleanup.enter_context(tempfile.TemporaryDirectory()), Path(like).name)


def _writes(mode: str | None) -> bool:
    return bool(set(mode or "") & set("wax+"))


_visit: ContextVar[_Visit | None] = ContextVar("visit", default=None)


@contextlib.contextmanager
def _visiting(visit: _Visit | None) -> Iterator[None]:
    token = _visit.set(visit)
    try:
        yield
    finally:
        _visit.reset(token)


@contextlib.contextmanager
def _doors_watched() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for owner, name in DOORS:
            stack.callback(setattr, owner, name, door := getattr(owner, name))
            setattr(owner, name, _watched(door, opens=name == "open"))
        yield


_WATCHING = SharedContext(_doors_watched)


def _watched(door: Callable[..., Any], opens: bool) -> Callable[..., Any]:
    @wraps(door)
    def enter(*arguments: Any, **options: Any) -> Any:
        visit, path = _visit.get(), arguments[0] if arguments else None
        if visit is None or not isinstance(path, str | os.PathLike) or not path or "dir_fd" in options:
            return door(*arguments, **options)
        mode = (arguments[1] if arguments[1:] else options.get("mode", "r")) if opens else None
        with unwatched():
            place = visit.place_of(os.fsdecode(path), mode)
            return door(str(place) if place else path, *arguments[1:], **options)

    return enter

"""The files that an economy's code reads: recorded at the first reading, and served from that record ever after."""

import base64
import builtins
import contextlib
import io
import os
import sys
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any, Self

import jax
import numpy.lib._datasource

from srlcore.errors import InputError
from srlcore.files import checksum, file_checksum

MAX_CARRIED_BYTES = 20_000_000  # every saved solution holds a copy
SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr", sys.prefix, sys.base_prefix, Path(__file__).parents[1])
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


class DataFiles:
    """A relative path is looked for in each of `folders`."""

    def __init__(self, folders: Sequence[Path], files: Sequence[DataFile] = ()) -> None:
        self.folders, self.files = folders, list(files)
        self._written: set[str] = set()

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        """Within this, and in this thread alone, files are read through the record."""
        if (visit := _visit.get()) and visit.data is self:
            yield
            return
        with contextlib.ExitStack() as stack, _doors_watched(), _visiting(_Visit(self, stack)):
            yield

    def find(self, asked: str, mode: str | None) -> DataFile | Path | None:
        """Its record, or else where it lies if that is not where it was asked for. No `mode` means only a look."""
        real = os.path.realpath(asked)
        if mode and set(mode) & set("wax+"):
            self._written.add(real)
        if real in self._written:
            return None
        relative = os.path.relpath(asked)
        for file in self.files:
            if file.relative == relative or (os.path.isabs(asked) and os.path.realpath(file.path) == real):
                return file
        path = next((folder / asked for folder in self.folders if (folder / asked).is_file()), None)
        if path is None or mode is None or not self._is_data(path.resolve()):
            return path
        content = path.read_bytes()
        carried = content if len(content) <= MAX_CARRIED_BYTES else None
        self.files.append(DataFile(os.path.abspath(path), relative, checksum(content), carried))
        return self.files[-1]

    def _is_data(self, path: Path) -> bool:
        """Not what libraries read for themselves: their own files, caches, settings and credentials."""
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

    def place_of(self, asked: str, mode: str | None) -> Path | None:
        file = self.data.find(asked, mode)
        if not isinstance(file, DataFile):
            return file
        if file.content is None:
            if file_checksum(Path(file.path)) != file.sha256:
                raise InputError(
                    f"{file.path} is too large to travel with its economy, and is missing or changed here. "
                    "Put it back, or give the economy a smaller file of just the numbers that it needs"
                )
            return Path(file.path)
        copy = Path(self.cleanup.enter_context(tempfile.TemporaryDirectory()), Path(file.path).name)
        copy.write_bytes(file.content)
        return copy


_visit: ContextVar[_Visit | None] = ContextVar("visit", default=None)
_watchers = threading.RLock()


@contextlib.contextmanager
def _visiting(visit: _Visit | None) -> Iterator[None]:
    token = _visit.set(visit)
    try:
        yield
    finally:
        _visit.reset(token)


@contextlib.contextmanager
def _doors_watched() -> Iterator[None]:
    with _watchers, contextlib.ExitStack() as stack:
        for owner, name in DOORS:
            stack.callback(setattr, owner, name, door := getattr(owner, name))
            setattr(owner, name, _watched(door, opens=name == "open"))
        yield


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

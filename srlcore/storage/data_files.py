"""The files that an economy's code reads. An audit hook records each when first read, and checks it afterwards."""

import base64
import contextlib
import inspect
import os
import sys
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Self

import jax

from srlcore.runtime.errors import InputError
from srlcore.runtime.files import checksum, file_checksum
from srlcore.storage.mirror import Mirror

MAX_CARRIED_BYTES = 20_000_000  # every job of a sweep, and every bundle, holds a copy
SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/run", "/usr", sys.prefix, sys.base_prefix, Path(__file__).parents[1])
CODE_READERS = ("importlib", "tokenize", "zipimport")  # Python's modules that open files for imports and tracebacks
CHANGES = {"os.remove": 1, "os.rename": 2, "os.truncate": 1, "shutil.rmtree": 1}  # audit events, and their paths' count

watcher: ContextVar["DataFiles | None"] = ContextVar("watcher", default=None)


@dataclass(frozen=True)
class DataFile:
    path: str  # where it was read
    relative: str  # and from the folder that was current then
    sha256: str
    content: bytes | None  # None for a file that is not carried
    found: str = ""  # where such a file lies now, if it has moved

    def as_json(self) -> dict[str, Any]:
        packed = None if self.content is None else base64.b64encode(zlib.compress(self.content)).decode()
        return {"path": self.path, "relative": self.relative, "sha256": self.sha256, "content": packed}

    @classmethod
    def from_json(cls, entry: Mapping[str, Any]) -> Self:
        content = entry["content"] and zlib.decompress(base64.b64decode(entry["content"]))
        return cls(entry["path"], entry["relative"], entry["sha256"], content, entry.get("found", ""))

    def find(self) -> Path:
        """Return the place on this machine that has a file with its checksum."""
        for place in (Path(self.found or self.path), Path(self.relative).absolute()):
            if file_checksum(place) == self.sha256:
                return place
        raise InputError(
            f"{self.path} is missing or has changed here, and only its checksum travels with the economy. Put it "
            f"back, or give the economy a file under {MAX_CARRIED_BYTES // 10**6} MB of just the numbers that it needs."
        )


class DataFiles:
    """What one run of a user's code has read. `files` were recorded by an earlier run, and are laid out in `mirror`."""

    def __init__(self, folders: Sequence[Path], mirror: Mirror | None = None, files: Sequence[DataFile] = ()) -> None:
        self.folders = folders
        self.mirror = mirror
        self.files = list(files)
        self.was_read = False
        self.is_loading = False
        self.refusals: list[InputError] = []
        self._earlier = files
        self._by_place = {Path(file.path): file for file in files}
        self._written: set[Path] = set()
        for file in reversed(files):  # of two files with one relative path, the first is kept
            assert mirror
            content = file.find() if file.content is None else mirror.redirect_within(file.content)
            for place in (mirror.place(file.path), mirror.relative_place(file.relative)):
                mirror.put(place, content)
                self._by_place[place] = replace(file, sha256=checksum(content)) if isinstance(content, bytes) else file

    def note_reading(self, path: Path) -> None:
        real = path.resolve()
        if real in self._written or not real.is_file() or not (path in self._by_place or self._is_data(real)):
            return
        self.was_read = True
        content = path.read_bytes()
        sha256 = checksum(content)
        # A path that is built from the home folder, say, is another one on another machine.
        namesakes = [file for file in self._earlier if self.is_loading and Path(file.path).name == path.name]
        expected = [self._by_place[path]] if path in self._by_place else namesakes
        original, start = (self.mirror.original(one) if self.mirror else one for one in (path, Path.cwd()))
        if not expected:
            carried = content if len(content) <= MAX_CARRIED_BYTES else None
            self._by_place[path] = DataFile(str(original), os.path.relpath(original, start), sha256, carried)
            self.files.append(self._by_place[path])
        elif all(file.sha256 != sha256 for file in expected):
            self._refuse(f"{original} has changed since the economy first read it. Put it back, or solve again.")
        else:  # so that it is checked after loading too
            self._by_place[path] = next(file for file in expected if file.sha256 == sha256)

    def note_writing(self, path: Path) -> None:
        if self.mirror:
            self.mirror.detach(path)
        real = path.resolve()
        is_spared = self.is_loading and self.mirror and not real.is_relative_to(self.mirror.root)
        if is_spared and real not in self._written and real.is_file() and self._is_data(real):
            self._refuse(
                f"The economy's code would write over {real} as it is run again. Move that file aside for now, and put "
                'such work under `if __name__ == "__main__":`.'
            )
        self._written.add(real)

    def _refuse(self, message: str) -> None:
        self.refusals[:] = [InputError(message)]
        raise InputError(message)

    def _is_data(self, path: Path) -> bool:
        """What libraries read for themselves is not: their own files, caches, settings and credentials."""
        inside = [path.relative_to(folder) for folder in self.folders if path.is_relative_to(folder)]
        compiled = jax.config.values["jax_compilation_cache_dir"]
        places = [*(() if inside else SYSTEM), *([Path(compiled).resolve()] if compiled else [])]
        if is_installed(path) or any(path.is_relative_to(place) for place in places):
            return False
        shortest = min(inside, key=lambda name: len(name.parts), default=path)
        return not any(part.startswith(".") for part in shortest.parts)


def is_installed(path: Path) -> bool:
    """A package's metadata counts wherever it lies, since JAX reads all of it when it looks for plugins."""
    return any(part.endswith(("site-packages", "dist-packages", ".egg-info", ".dist-info")) for part in path.parts)


@contextlib.contextmanager
def watching(data: DataFiles | None) -> Iterator[None]:
    """Tell `data` of the files that this thread opens. A refusal is raised again at the end, in case it was caught."""
    _install_hook()
    token = watcher.set(data)
    try:
        yield
    finally:
        watcher.reset(token)
        if data and data.refusals:
            raise data.refusals.pop() from None


@cache
def _install_hook() -> None:
    """Python cannot remove an audit hook, so it is added only once a user's code is run."""
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if (event != "open" and event not in CHANGES) or not (data := watcher.get()):
        return
    caller = getattr(inspect.currentframe(), "f_back", None)
    if caller and caller.f_globals.get("__name__", "").partition(".")[0] in CODE_READERS:
        return
    names = [name for name in arguments[: CHANGES.get(event, 1)] if not isinstance(name, int)]
    with watching(None):
        for path in (Path(os.path.abspath(os.fsdecode(name))) for name in names):
            if event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
                data.note_reading(path)
            elif event == "open" or data.mirror:
                data.note_writing(path)

"""Finding an economy's files on this machine by their checksums, wherever its project has moved."""

import contextlib
import importlib.util
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from srlcore.runtime.files import checksum

PROJECT_MARKS = ("params.yaml", ".git")


class Found(NamedTuple):
    place: Path
    content: bytes  # as it was recorded


def working_folders() -> list[Path]:
    """List the current folder, the top of its project, and the folders that Python imports from."""
    above = [folder for folder in Path.cwd().parents if not Path.home().resolve().is_relative_to(folder)]
    projects = [folder for folder in above if any(os.path.exists(folder / name) for name in PROJECT_MARKS)]
    return list(dict.fromkeys([Path.cwd(), *projects[:1], *(Path(folder).resolve() for folder in sys.path)]))


def places(path: str, solution: Path) -> Iterator[Path]:
    """Yield the path, and then each of its endings from the user's folders and from those around the solution."""
    yield Path(os.path.abspath(path))
    parts = Path(path).parts
    for folder in dict.fromkeys([*working_folders(), solution.resolve(), *solution.resolve().parents]):
        yield from (folder.joinpath(*parts[start:]) for start in range(1, len(parts)))


def find_data(candidates: Iterable[Path], sha256: str) -> Found | None:
    """Git may have changed a text's line endings."""

    def versions(content: bytes) -> Iterator[bytes]:
        yield content
        yield (plain := content.replace(b"\r\n", b"\n"))
        yield plain.replace(b"\n", b"\r\n")

    return _find(candidates, sha256, versions)


def find_module(candidates: Iterable[Path], sha256: str) -> Found | None:
    """Python's own copy of a module's text always ends its last line."""

    def versions(content: bytes) -> Iterator[bytes]:
        yield content
        yield (text := importlib.util.decode_source(content).encode())
        yield text + b"\n"

    return _find(candidates, sha256, versions)


def _find(candidates: Iterable[Path], sha256: str, versions: Callable[[bytes], Iterator[bytes]]) -> Found | None:
    for place in candidates:
        with contextlib.suppress(OSError, SyntaxError, ValueError):  # it cannot be read, or is no text
            for content in versions(place.read_bytes()) if place.is_file() else ():
                if checksum(content) == sha256:
                    return Found(place, content)
    return None

"""Compiled programs, kept on disk for later processes.

JAX names each program by a hash of its text, its options and the compiler's version. This module stores them, as JAX's
own store writes in place, checks nothing and has no limit by default.
"""

import contextlib
import hashlib
import os
import re
import tempfile
import time
from functools import cache
from pathlib import Path

import jax
import platformdirs

from srlcore.runtime.devices import processor_fact

VARIABLE = "SRL_CACHE"
OFF = ("off", "0", "no", "false", "none")
MAX_BYTES = 500_000_000
BYTES_BETWEEN_TRIMS = MAX_BYTES // 50
DRAFT_SECONDS = 3600  # an older draft was left by a process that was killed
THRESHOLD = "jax_persistent_cache_min_compile_time_secs"  # JAX stores no program that compiles sooner
JAX_THRESHOLD_SECONDS = 1.0
PROGRAM = re.compile(r"[0-9a-f]{64}\.program")
DRAFT = re.compile(r"srlcore-\w{8}\.draft")


def chosen_folder() -> Path | None:
    """None if the cache is turned off."""
    choice = os.environ.get(VARIABLE, "").strip()
    if choice.lower() in OFF:
        return None
    return Path(os.path.abspath(os.path.expanduser(choice))) if choice else platformdirs.user_cache_path("srlcore")


class Programs:
    """A file is a checksum and then the program. Whatever goes wrong, the program is merely compiled again."""

    def __init__(self) -> None:
        self._unchecked_bytes = BYTES_BETWEEN_TRIMS

    def get(self, key: str) -> bytes | None:
        with contextlib.suppress(OSError):
            if (path := _path(key)) and path.is_file():
                with path.open("rb") as file:
                    if not _is_private(os.fstat(file.fileno())):
                        return None
                    stated, program = file.read(32), file.read()
                if stated == _checksum(path, program):
                    with contextlib.suppress(OSError):
                        os.utime(path)
                    return program
        return None

    def put(self, key: str, program: bytes) -> None:
        with contextlib.suppress(OSError):
            if path := _path(key):
                path.parent.mkdir(0o700, parents=True, exist_ok=True)
                _write(path, _checksum(path, program) + program)
                self._unchecked_bytes += len(program)
                if self._unchecked_bytes >= BYTES_BETWEEN_TRIMS:
                    self._unchecked_bytes = 0
                    trim(path.parent, MAX_BYTES)


def keep_compiled_programs() -> None:
    """Have JAX use this store, for as long as the user has given it no cache of its own."""
    # JAX has no public way to replace its store. A version without this one goes without the cache.
    with contextlib.suppress(ImportError, AttributeError):
        from jax._src import compilation_cache

        own, ours = compilation_cache._get_cache, Programs()
        vars(compilation_cache)["_get_cache"] = lambda backend: own(backend) or (ours if chosen_folder() else None)
        is_default = jax.config.values[THRESHOLD] == JAX_THRESHOLD_SECONDS and THRESHOLD.upper() not in os.environ
        if is_default and not jax.config.values["jax_compilation_cache_dir"]:
            jax.config.update(THRESHOLD, 0.0)


def trim(folder: Path, max_bytes: int) -> None:
    """Delete the programs that were used longest ago, and abandoned drafts. Other files are not ours."""
    programs = []
    for entry in os.scandir(folder):
        with contextlib.suppress(OSError):  # another process may be trimming too
            if PROGRAM.fullmatch(entry.name):
                programs.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
            elif DRAFT.fullmatch(entry.name) and entry.stat().st_mtime < time.time() - DRAFT_SECONDS:
                os.unlink(entry.path)
    for _, size, path in sorted(programs, reverse=True):
        if (max_bytes := max_bytes - size) < 0:
            with contextlib.suppress(OSError):
                os.unlink(path)


def _path(key: str) -> Path | None:
    folder = chosen_folder()
    return folder and folder / "programs" / f"{hashlib.sha256((_processor() + key).encode()).hexdigest()}.program"


@cache
def _processor() -> str:
    """The nodes of a cluster may share a home folder, and a program suits one kind of processor."""
    return processor_fact("flags") + processor_fact("Features")


def _checksum(path: Path, program: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + program).digest()


def _is_private(status: os.stat_result) -> bool:
    """A program runs as the user, so it must be one that nobody else could have written."""
    return not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def _write(path: Path, content: bytes) -> None:
    descriptor, draft = tempfile.mkstemp(".draft", "srlcore-", path.parent)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)

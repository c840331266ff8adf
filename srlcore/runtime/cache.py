"""JAX's own cache of compiled programs, in a folder that is private, suits this processor and has a limited size."""

import contextlib
import hashlib
import logging
import os
import re
import stat
import warnings
from itertools import count
from pathlib import Path

import jax
import platformdirs

from srlcore.runtime.devices import processor_fact

VARIABLE = "SRL_CACHE"
OFF = ("off", "0", "no", "false", "none")
MAX_BYTES = 500_000_000
BLOCK_BYTES = 4096  # a write that is cut short, by a full disk or a signal, ends at a multiple of this
PROGRAM = re.compile(r".+-[0-9a-f]{64}-cache")  # how JAX names its entries
WRITES_BETWEEN_TRIMS = 200
WRITE_EVENT = "/jax/compilation_cache/cache_misses"  # JAX reports it just before it stores a program
THRESHOLD = "jax_persistent_cache_min_compile_time_secs"  # JAX stores no program that compiles sooner
JAX_THRESHOLD_SECONDS = 1.0


def chosen_folder() -> Path | None:
    """The folder that SRL_CACHE names, or else the usual one. It is None if the cache is turned off."""
    choice = os.environ.get(VARIABLE, "").strip()
    if choice.lower() in OFF:
        return None
    return Path(os.path.abspath(os.path.expanduser(choice))) if choice else platformdirs.user_cache_path("srlcore")


def keep_compiled_programs() -> None:
    """Give JAX a folder for its cache, unless the user has given it one."""
    if jax.config.values["jax_compilation_cache_dir"] or not (folder := program_folder()):
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))
    if jax.config.values[THRESHOLD] == JAX_THRESHOLD_SECONDS and THRESHOLD.upper() not in os.environ:
        jax.config.update(THRESHOLD, 0.0)
    # JAX compiles again whatever it cannot read or write, so there is nothing for the user to do.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache entry")
    writes = count()

    # JAX's own size limit would read every entry at every write, under a lock that all of a sweep's workers share.
    def note(event: str, **details: str | int) -> None:
        if event == WRITE_EVENT and next(writes) % WRITES_BETWEEN_TRIMS == 0:
            trim(folder, MAX_BYTES)

    jax.monitoring.register_event_listener(note)


def program_folder() -> Path | None:
    """Make the folder for this processor's programs. It is None if there can be none that only this user controls."""
    if not (chosen := chosen_folder()):
        return None
    # The nodes of a cluster may share a home folder. Under a size limit of its own, JAX cannot use other entries.
    kind = processor_fact("flags"), processor_fact("Features"), jax.config.values["jax_compilation_cache_max_size"]
    folder = chosen / f"programs-{hashlib.sha256(repr(kind).encode()).hexdigest()[:12]}"
    with contextlib.suppress(OSError):
        chosen.mkdir(0o700, parents=True, exist_ok=True)
        folder.mkdir(0o700, exist_ok=True)
        if _is_private(folder):
            return folder
        remedy = f"Make {chosen} and its folders private, or set {VARIABLE} to a new folder."
        logging.getLogger(__name__).warning("Compiled programs are not kept, as others could change them. %s", remedy)
    return None


def trim(folder: Path, max_bytes: int) -> None:
    """Delete the programs that were used longest ago, and unfinished ones, which JAX would never replace."""
    with contextlib.suppress(OSError):  # another process is trimming too, or the folder has been deleted
        programs = [(entry.stat(), entry.path) for entry in os.scandir(folder) if PROGRAM.fullmatch(entry.name)]
        programs.sort(key=lambda program: max(program[0].st_atime, program[0].st_mtime), reverse=True)
        for status, path in programs:
            max_bytes -= status.st_size
            if max_bytes < 0 or status.st_size % BLOCK_BYTES == 0:
                os.unlink(path)


def _is_private(folder: Path) -> bool:
    """A program runs as the user, so nobody else may reach into its folder or put another folder in its place."""
    if not hasattr(os, "getuid"):
        return True
    own, parent = folder.lstat(), folder.parent.stat()
    is_replaceable = parent.st_uid not in (0, os.getuid()) or (
        parent.st_mode & (stat.S_IWGRP | stat.S_IWOTH) and not parent.st_mode & stat.S_ISVTX
    )
    return own.st_uid == os.getuid() and not own.st_mode & (stat.S_IRWXG | stat.S_IRWXO) and not is_replaceable

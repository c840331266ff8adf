"""Preparing JAX's compiler, watching what it compiles, and clearing up after it."""

import contextlib
import ctypes
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import count
from pathlib import Path

import jax

from srlcore.runtime.cache import keep_compiled_programs
from srlcore.runtime.devices import keep_loops_on_gpu, share_gpus

STAGES = "/jax/core/compile/"  # tracing, lowering and compiling
LAST_STAGE = f"{STAGES}backend_compile_duration"
LONG_SECONDS = 0.1  # a quicker compilation leaves little behind
REGION_LIMIT = Path("/proc/sys/vm/max_map_count")
PROGRAMS_BETWEEN_COUNTS = 20  # counting the regions of memory can take as long as compiling a small program


@cache
def prepare_compiler() -> None:
    """Keep programs on disk, and limit what JAX takes of memory. Only a process's first call does anything.

    Whatever a user may call first calls this, so that importing srlcore changes nothing. It starts no backend.
    """
    share_gpus()
    keep_loops_on_gpu()
    keep_compiled_programs()
    _return_compiler_memory()
    _limit_programs_in_memory()


@dataclass
class Compilations:
    programs: list[str] = field(default_factory=list)  # by name, whether compiled or read from the disk
    spans: list[tuple[float, float]] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        """A function is traced within its caller, so spans overlap."""
        total = reached = 0.0
        for begin, end in sorted(self.spans):
            total, reached = total + max(end - max(begin, reached), 0.0), max(end, reached)
        return total


@contextlib.contextmanager
def watching() -> Iterator[Compilations]:
    seen = Compilations()

    def note(event: str, start_time: float, end_time: float, **details: str | int) -> None:
        if event.startswith(STAGES):
            seen.spans.append((start_time, end_time))
        if event == LAST_STAGE:
            seen.programs.append(str(details.get("fun_name")))

    jax.monitoring.register_event_time_span_listener(note)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_time_span_listener(note)


def _return_compiler_memory() -> None:
    """The compiler's threads free hundreds of megabytes, which glibc would keep for those threads alone."""
    with contextlib.suppress(AttributeError, OSError, TypeError):  # other C libraries have no such call
        trim = ctypes.CDLL(None).malloc_trim

        def note(event: str, duration_secs: float, **details: str | int) -> None:
            if event == LAST_STAGE and duration_secs > LONG_SECONDS:
                trim(ctypes.c_size_t(0))

        jax.monitoring.register_event_duration_secs_listener(note)


def _limit_programs_in_memory() -> None:
    """Have JAX forget its programs once they fill half the room for them. It reads them from disk when next needed.

    Linux lets a process map only so many regions of memory, often 65,530, and at that limit XLA crashes. JAX keeps
    every program, and a solve on a new grid maps about a thousand regions.
    """
    compiled, kept = count(1), 0  # kept: the regions that forgetting did not free

    def note(event: str, duration_secs: float, **details: str | int) -> None:
        nonlocal kept
        if event == LAST_STAGE and next(compiled) % PROGRAMS_BETWEEN_COUNTS == 0:
            with contextlib.suppress(OSError):  # other systems have no such files
                if mapped_regions() > (kept + int(REGION_LIMIT.read_text())) / 2:
                    jax.clear_caches()
                    kept = mapped_regions()

    jax.monitoring.register_event_duration_secs_listener(note)


def mapped_regions() -> int:
    return Path("/proc/self/maps").read_bytes().count(b"\n")

"""Watching what JAX compiles, and clearing up after it."""

import contextlib
import ctypes
from collections.abc import Iterator
from dataclasses import dataclass, field

import jax

STAGES = "/jax/core/compile/"  # tracing, lowering and compiling
LAST_STAGE = f"{STAGES}backend_compile_duration"
LONG_SECONDS = 0.1  # a quicker compilation leaves little behind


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


def return_compiler_memory() -> None:
    """The compiler's threads free hundreds of megabytes, which glibc would keep for those threads alone."""
    with contextlib.suppress(AttributeError, OSError, TypeError):  # other C libraries have no such call
        trim = ctypes.CDLL(None).malloc_trim

        def note(event: str, duration_secs: float, **details: str | int) -> None:
            if event == LAST_STAGE and duration_secs > LONG_SECONDS:
                trim(ctypes.c_size_t(0))

        jax.monitoring.register_event_duration_secs_listener(note)

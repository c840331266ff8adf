"""Watching what JAX compiles, and how long it takes."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import jax

STAGES = "/jax/core/compile/"  # tracing, lowering and compiling
LAST_STAGE = f"{STAGES}backend_compile_duration"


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

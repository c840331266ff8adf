"""A sweep's progress: a line for each run that ends and, on a terminal, a live view of those under way."""

import time
from typing import Any, Self

from rich.console import Console
from rich.live import Live
from rich.text import Text

from srl_pipeline.project.jobs import Job

MAX_ROWS = 12
HEARTBEAT_SECONDS = 60.0


class Display:
    def __init__(self, jobs: list[Job]) -> None:
        self.console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self.live = Live(console=self.console, transient=True, auto_refresh=False)
        self.total, self.ended = sum(job.kind != "solutions" for job in jobs), 0
        self.total_cost, self.ended_cost = sum(job.cost for job in jobs), 0.0
        self.training_seconds: dict[str, float] = {}
        self.said: set[str] = set()
        self.started = self.last_line = time.monotonic()

    def __enter__(self) -> Self:
        if self.console.is_terminal:
            self.live.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.live.stop()

    def note(self, text: str) -> None:
        self.console.print(text)
        self.last_line = time.monotonic()

    def note_once(self, text: str) -> None:
        if text not in self.said:
            self.said.add(text)
            self.note(text)

    def finish(self, job: Job, record: dict[str, Any]) -> None:
        if job.kind == "solutions":
            self.training_seconds[job.key] = record["wall_seconds"]
        training = self.training_seconds.pop(job.needs.key, 0.0) if job.needs else 0.0
        self._end(job, duration(training + record["wall_seconds"]))

    def fail(self, job: Job, reason: str) -> None:
        self._end(job, f"FAILED. {first_line(reason)}")

    def show(self, running: dict[Job, str], waiting_workers: int) -> None:
        share = self.ended_cost / self.total_cost if self.total_cost else 0.0
        headline = (
            f"{self.ended} of {self.total} ended ({share:.0%} of the work), {len(running)} running, "
            f"{waiting_workers} workers starting, after {duration(time.monotonic() - self.started)}"
        )
        rows = [f"  {job.label}: {progress}" for job, progress in running.items()][:MAX_ROWS]
        if self.console.is_terminal:
            self.live.update(Text("\n".join([headline, *rows]), no_wrap=True, overflow="ellipsis"), refresh=True)
        elif time.monotonic() - self.last_line > HEARTBEAT_SECONDS:
            self.note("\n".join([headline, *rows]))

    def _end(self, job: Job, text: str) -> None:
        self.ended_cost += job.cost
        if job.kind != "solutions":  # a run ends once its solution is measured
            self.ended += 1
            self.note(f"[{self.ended}/{self.total}] {job.label}: {text}")


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def first_line(text: str) -> str:
    return text.partition("\n")[0]

"""The driver's loop: keep the cluster full of workers, hand them jobs and store what they send back."""

import itertools
import json
import os
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import RayError

from pipeline.project.jobs import Job, Update
from pipeline.project.params import Resources
from pipeline.project.store import Store
from pipeline.runs.machine import code_version
from pipeline.sweep.capacity import cluster_capacity
from pipeline.sweep.display import Display
from pipeline.sweep.schedule import Schedule
from pipeline.sweep.session import cluster_address
from pipeline.sweep.worker import Worker
from srlcore.errors import SrlError

MAX_CRASHES = 3  # in a row, with no new checkpoint between them
REVIEW_SECONDS = 2.0


@dataclass(eq=False)
class Seat:
    """A worker, as the driver sees it."""

    actor: Any
    place: tuple[str, int] | None = None  # its node, and its number there
    prepared: bool = False
    job: Job | None = None
    cell: str | None = None
    progress: dict[str, float] = field(default_factory=dict)


class Pool:
    def __init__(
        self, jobs: list[Job], store: Store, resources: Resources, display: Display, on_end: Callable[[Job], None]
    ) -> None:
        self.store, self.resources, self.display, self.on_end = store, resources, display, on_end
        self.schedule = Schedule(jobs)
        self.joined = cluster_address(resources) is not None
        self.gpus = cluster_capacity(self.joined).gpus_per_run(resources)
        self.seats: list[Seat] = []
        self.calls: dict[Any, Seat] = {}  # the one unanswered call to each worker that is not idle
        self.crashes: Counter[str] = Counter()
        self.failed_starts = 0
        self.actor_class = ray.remote(Worker).options(num_cpus=resources.cpus_per_run, num_gpus=self.gpus)

    def run(self) -> None:
        next_review = 0.0
        while self.schedule.open_ends:
            if time.monotonic() >= next_review:
                self._resize()
                self._show_progress()
                next_review = time.monotonic() + REVIEW_SECONDS
            self._hand_out()
            for call in ray.wait(list(self.calls), timeout=0.5)[0]:
                seat = self.calls.pop(call)
                try:
                    answer = ray.get(call)
                except RayError as error:
                    self._lose(seat, error)
                    next_review = 0.0
                else:
                    self._hear(seat, answer)

    def _resize(self) -> None:
        """Workers that wait for a node make an autoscaler add one; releasing idle ones lets it shrink again."""
        room = cluster_capacity(self.joined).workers(self.resources.cpus_per_run, self.gpus)
        wanted = min(room, self.resources.workers or room, self.schedule.open_ends)
        for _ in range(wanted - len(self.seats)):
            seat = Seat(self.actor_class.remote())
            self.seats.append(seat)
            self.calls[seat.actor.node.remote()] = seat
        spare = sorted(
            (seat for seat in self.seats if not seat.job), key=lambda seat: (seat.prepared, bool(seat.place))
        )
        for seat in spare[: len(self.seats) - wanted]:
            self._dismiss(seat)

    def _dismiss(self, seat: Seat) -> None:
        ray.kill(seat.actor)
        self.seats.remove(seat)
        self.calls = {call: other for call, other in self.calls.items() if other is not seat}

    def _hand_out(self) -> None:
        for seat in self.seats:
            if seat.prepared and not seat.job:
                job = self.schedule.take(seat.cell, {other.job.cell for other in self.seats if other.job})
                if job is None:
                    return
                self._begin(seat, job)

    def _begin(self, seat: Seat, job: Job) -> None:
        needed = self.store.load(job.needs) if job.needs else None
        if job.needs and needed is None:
            raise SrlError(
                f"{self.store.folder(job.needs)} was damaged during the sweep. Repeat the command to redo it."
            )
        resume = self.store.checkpoint(job)
        if resume:
            self.display.note(f"Resuming {job.label} from its checkpoint.")
        seat.job, seat.cell, seat.progress = job, job.cell, {}
        call = seat.actor.begin.remote(job, needed.files if needed else {}, resume, self.resources.checkpoint_seconds)
        self.calls[call] = seat

    def _hear(self, seat: Seat, answer: Any) -> None:
        if seat.job:
            self._record(seat, seat.job, answer)
        elif seat.place is None:
            self._prepare(seat, answer)
        elif answer:
            raise SrlError(answer)
        else:
            seat.prepared, self.failed_starts = True, 0

    def _prepare(self, seat: Seat, node: str) -> None:
        taken = {other.place for other in self.seats}
        slot = next(slot for slot in itertools.count() if (node, slot) not in taken)
        seat.place = (node, slot)
        node_cpus = next(other["Resources"].get("CPU", 0) for other in ray.nodes() if other["NodeID"] == node)
        compiled = None if self.joined else self.store.root.resolve() / "compiled"
        # The offset keeps small sweeps on one machine from all choosing its first cores.
        call = seat.actor.prepare.remote(
            slot + os.getpid(), node_cpus, self.resources.cpus_per_run, self.gpus, compiled
        )
        self.calls[call] = seat

    def _record(self, seat: Seat, job: Job, update: Update) -> None:
        seat.progress = update.progress or seat.progress
        if update.result:
            update.result.record["code_version"] = code_version()
            self.store.save(job, update.result)
            seat.job = None
            self.schedule.finish(job)
            self.display.finish(job, update.result.record)
            self.on_end(job)
        elif update.error is not None:
            seat.job = None
            self.store.drop_checkpoint(job)  # in case it is the cause
            self._fail(job, update.error)
        else:
            if update.checkpoint:
                self.store.save_checkpoint(job, update.checkpoint)
                del self.crashes[job.key]
            self.calls[seat.actor.report.remote()] = seat

    def _lose(self, seat: Seat, error: RayError) -> None:
        self._dismiss(seat)
        if seat.job is None:
            self.failed_starts += 1
            if self.failed_starts >= MAX_CRASHES * (len(self.seats) + 1):
                raise SrlError(f"Workers cannot start. Do all nodes have srlcore's dependencies? Ray says: {error}")
            return
        self.crashes[seat.job.key] += 1
        if self.crashes[seat.job.key] < MAX_CRASHES:
            self.display.note(f"Lost the worker of {seat.job.label}. Another takes over.")
            self.schedule.put(seat.job)
        else:
            self._fail(seat.job, f"Its worker died {MAX_CRASHES} times, perhaps for lack of memory.\n{error}")

    def _fail(self, job: Job, reason: str) -> None:
        self.store.save_failure(job, reason)
        for lost in self.schedule.abandon(job):
            self.display.fail(lost, reason)
            self.on_end(lost)

    def _show_progress(self) -> None:
        running = {seat.job: _describe(seat.job, seat.progress) for seat in self.seats if seat.job}
        self.display.show(running, sum(not seat.prepared for seat in self.seats))
        self.store.write(
            self.store.progress_path, json.dumps({job.key: text for job, text in running.items()}).encode()
        )


def _describe(job: Job, progress: dict[str, float]) -> str:
    if "epoch" in progress:
        return f"epoch {progress['epoch']:.0f}"
    return "measuring" if job.kind == "outcomes" and job.needs else "running"

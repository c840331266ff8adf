"""The driver's loop: keep the cluster full of workers, hand them jobs and store what they send back."""

import itertools
import json
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from srl_pipeline.project.jobs import Job, Update
from srl_pipeline.project.params import Resources
from srl_pipeline.project.store import Store
from srl_pipeline.runs.estimate import Estimator
from srl_pipeline.runs.execute import claim
from srl_pipeline.runs.machine import code_version
from srl_pipeline.sweep.capacity import AUTOSCALING, cluster_capacity
from srl_pipeline.sweep.display import Display, duration, first_line
from srl_pipeline.sweep.roster import PLACING_SECONDS, Device, Roster, Seat
from srl_pipeline.sweep.schedule import Schedule
from srl_pipeline.sweep.session import cluster_address
from srl_pipeline.sweep.worker import Worker
from srlcore.runtime.devices import GPU_ADVICE
from srlcore.runtime.errors import SrlError

MAX_ATTEMPTS = 3  # in a row, with no new checkpoint between them
MAX_LOST_NODES = 20  # they are no fault of a job's, unless it is what brings them down
REVIEW_SECONDS = 2.0
NODE_ANSWER_SECONDS = 20.0


class Pool:
    def __init__(
        self,
        jobs: list[Job],
        store: Store,
        resources: Resources,
        display: Display,
        on_end: Callable[[Job], None],
        hurry: bool,
    ) -> None:
        self.store, self.resources, self.display, self.on_end = store, resources, display, on_end
        self.hurry = hurry  # workers compile quickly
        self.schedule, self.roster = Schedule(jobs), Roster(resources, Estimator(store))
        self.joined = cluster_address(resources) is not None
        cluster_capacity(self.joined).require_room(resources.cpus_per_run, 0 if self.roster.mixed else self.roster.gpus)
        self.calls: dict[Any, Seat] = {}  # the one unanswered call to each worker that is not idle
        self.died_on: dict[str, list[str]] = defaultdict(list)  # the nodes, by job, since its last checkpoint
        self.failed_starts = 0
        self.actor_class = ray.remote(Worker)
        self.next_review, self.last_staffed = 0.0, time.monotonic()

    def run(self) -> None:
        while self.schedule.open_ends:
            if time.monotonic() >= self.next_review:
                self._resize()
                self._require_workers()
                self._show_progress()
                self.next_review = time.monotonic() + REVIEW_SECONDS
            self._hand_out()
            if not self.calls:
                time.sleep(0.5)
            for call in ray.wait(list(self.calls), timeout=0.5)[0]:
                seat = self.calls.pop(call)
                try:
                    answer = ray.get(call)
                except RayError as error:
                    self._lose(seat, error)
                else:
                    self._hear(seat, answer)
        for seat in list(self.roster.seats):
            self._dismiss(seat)  # a worker that ends by itself can crash in Ray's own clearing up, and say so at length

    def _resize(self) -> None:
        """Workers that wait for a node make an autoscaler add one; releasing idle ones lets it shrink again."""
        for gpus, wanted in self.roster.wanted(cluster_capacity(self.joined), self.schedule.open_ends).items():
            alike = [seat for seat in self.roster.seats if seat.gpus == gpus]
            for _ in range(wanted - len(alike)):
                actor = self.actor_class.options(num_cpus=self.resources.cpus_per_run, num_gpus=gpus).remote()
                self.roster.seats.append(seat := Seat(actor, gpus))
                self.calls[seat.actor.node.remote()] = seat
            spare = [seat for seat in alike if not seat.jobs and not self.roster.is_resting(seat)]
            spare.sort(key=lambda seat: (bool(seat.device), bool(seat.place)))
            for seat in spare[: max(len(alike) - wanted, 0)]:
                self._dismiss(seat)

    def _require_workers(self) -> None:
        seats = self.roster.seats
        hopeful = any(seat.is_expected(PLACING_SECONDS) and not seat.useless for seat in seats)
        if not hopeful and any(seat.useless for seat in seats):
            raise SrlError(
                f"Ray gave a worker a GPU, but its JAX fell back to the CPU. {GPU_ADVICE} "
                "Or set resources.gpus_per_run to auto or 0."
            )
        if any(seat.place for seat in seats):
            self.last_staffed = time.monotonic()
        waited = time.monotonic() - self.last_staffed
        causes = (
            f"Other jobs may fill it, or its autoscaler may get no nodes: see `ray status`, and check {AUTOSCALING}. "
            "Ray also starts no worker on a node whose Python has a space in its path"
        )
        if waited > self.resources.wait_seconds:
            raise SrlError(
                f"The cluster gave no worker in {duration(waited)}. {causes}. Finished runs and checkpoints are kept. "
                "Repeat the command, with a higher resources.wait_seconds if nodes are just slow to come."
            )
        if waited > PLACING_SECONDS:
            limit = duration(self.resources.wait_seconds)
            self.display.note_once(f"The cluster has given no worker yet. {causes}. Waiting for up to {limit}.")

    def _dismiss(self, seat: Seat) -> None:
        ray.kill(seat.actor)
        self.roster.seats.remove(seat)
        self.calls = {call: other for call, other in self.calls.items() if other is not seat}

    def _hand_out(self) -> None:
        for seat in sorted(self.roster.working(), key=lambda seat: not seat.on_gpu):
            if seat.device and not seat.jobs:
                busy = [other.cell for other in self.roster.seats if other.jobs and other.cell]
                if len(busy) == self.resources.workers:
                    return
                suits = self.roster.suits(seat, self.schedule.ready)
                job = self.schedule.take(seat.cell, set(busy), suits)
                if job := job or (self._take_over() if seat.on_gpu else None):
                    self._begin(seat, [job, *self._companions(seat, job)])

    def _take_over(self) -> Job | None:
        """Stop a run on cores, for an idle GPU to resume from its checkpoint."""
        if not (slow := self.roster.overtaken()):
            return None
        [job] = slow.jobs
        self._dismiss(slow)
        self.display.note(f"Moving {job.label} to an idle GPU.")
        return job

    def _companions(self, seat: Seat, job: Job) -> list[Job]:
        """Seeds to train beside it. One that has failed or been interrupted goes alone."""

        def is_fresh(job: Job) -> bool:
            return not self.roster.failed_on.get(job.key) and not self.store.has_checkpoint(job)

        count = self.roster.batch(seat, job, 1 + len(self.schedule.ready)) - 1
        if not count or not is_fresh(job):
            return []
        companions = list(itertools.islice(filter(is_fresh, self.schedule.other_seeds(job)), count))
        for companion in companions:
            self.schedule.remove(companion)
        return companions

    def _begin(self, seat: Seat, jobs: list[Job]) -> None:
        job = jobs[0]
        needed = self.store.load(job.needs) if job.needs else None
        if job.needs and needed is None:
            raise SrlError(
                f"{self.store.folder(job.needs)} was damaged during the sweep. Repeat the command to redo it."
            )
        resume = self.store.checkpoint(job)
        if resume:
            self.display.note(f"Resuming {job.label} from its checkpoint.")
        seat.jobs = {job: {} for job in jobs}
        seat.cell = job.cell
        seat.began = time.monotonic()
        call = seat.actor.begin.remote(jobs, needed.files if needed else {}, resume, self.resources.checkpoint_seconds)
        self.calls[call] = seat

    def _hear(self, seat: Seat, answer: Any) -> None:
        if seat.jobs:
            self._follow(seat, answer)
        elif seat.place is None:
            self._prepare(seat, answer)
        else:
            self._welcome(seat, Device(seat.place[0], answer))

    def _prepare(self, seat: Seat, node: str) -> None:
        taken = {other.place for other in self.roster.seats}
        slot = next(slot for slot in itertools.count() if (node, slot) not in taken)
        seat.place, self.next_review = (node, slot), 0.0
        node_cpus = next(other["Resources"].get("CPU", 0) for other in ray.nodes() if other["NodeID"] == node)
        # The offset keeps small sweeps on one machine from all choosing its first cores.
        share = slot + os.getpid(), node_cpus, self.resources.cpus_per_run, seat.gpus
        self.calls[seat.actor.prepare.remote(*share, self.hurry)] = seat

    def _welcome(self, seat: Seat, device: Device) -> None:
        self.failed_starts, self.next_review = 0, 0.0
        if seat.gpus and not device.gpus:
            seat.useless = not self.roster.mixed
            outcome = "its worker gets no runs" if seat.useless else "runs use the CPUs instead"
            self.display.note_once(f"JAX cannot use a GPU that Ray found, so {outcome}. {GPU_ADVICE}")
        seat.device = None if seat.useless else device

    def _follow(self, seat: Seat, updates: dict[str, Update]) -> None:
        for job in [job for job in seat.jobs if job.key in updates]:
            self._record(seat, job, updates[job.key])
        if sickness := next((update.sickness for update in updates.values() if update.sickness), None):
            self._dismiss(seat)
            self._retry(seat, f"Retired the worker of {_named(seat.jobs)} ({first_line(sickness)})", sickness)
        elif seat.jobs:
            self.calls[seat.actor.report.remote()] = seat

    def _record(self, seat: Seat, job: Job, update: Update) -> None:
        seat.jobs[job] = update.progress or seat.jobs[job]
        if update.checkpoint and not update.result:
            self.store.save_checkpoint(job, update.checkpoint)
            self.roster.failed_on.pop(job.key, None)
            self.died_on.pop(job.key, None)
        if update.result:
            assert seat.device
            update.result.record["code_version"] = code_version()
            claim(job, update.result)
            self.store.save(job, update.result)
            del seat.jobs[job]
            self.roster.record_success(seat.device)
            self.roster.estimator.add(job.kind, update.result.record)
            self.schedule.finish(job)
            self.display.finish(job, update.result.record)
            self.on_end(job)
        elif update.error is not None:
            del seat.jobs[job]
            self._fail(job, update.error)

    def _lose(self, seat: Seat, error: RayError) -> None:
        self._dismiss(seat)
        self.next_review = 0.0
        if seat.jobs and seat.device:
            for job in seat.jobs:
                self.died_on[job.key].append(seat.device.node)
            self._retry(
                seat, f"Lost the worker of {_named(seat.jobs)}", f"It died, perhaps for lack of memory.\n{error}"
            )
            return
        self.failed_starts += not seat.device
        if self.failed_starts >= MAX_ATTEMPTS * (len(self.roster.seats) + 1):
            raise SrlError(f"Workers cannot start. Do all nodes have srlcore's dependencies? Ray says: {error}")

    def _retry(self, seat: Seat, news: str, reason: str) -> None:
        """After a fault that may be the worker's. The checkpoints stay whatever happens."""
        assert seat.device
        self.next_review = 0.0
        if self.roster.record_failure(seat.device, *seat.jobs):
            self.display.note(f"GPU {', '.join(seat.device.gpus)} keeps failing, and rests while others can work.")
        again = [job for job in seat.jobs if self._attempts(job) < MAX_ATTEMPTS]
        if again:
            self.display.note(f"{news}. Another takes over.")
        for job in reversed(seat.jobs):
            if job in again:
                self.schedule.put(job)
            else:
                self._fail(job, f"It failed on {MAX_ATTEMPTS} workers. The last: {reason}")

    def _attempts(self, job: Job) -> int:
        attempts = len(self.roster.failed_on[job.key])
        if attempts >= MAX_ATTEMPTS:
            # Asked only now, as Ray hears of a node's end later than of its workers'.
            gone = set(filter(_is_gone, set(self.died_on[job.key])))
            attempts -= min(sum(node in gone for node in self.died_on[job.key]), MAX_LOST_NODES)
        return attempts

    def _fail(self, job: Job, reason: str) -> None:
        self.store.save_failure(job, reason)
        for lost in self.schedule.abandon(job):
            self.display.fail(lost, reason)
            self.on_end(lost)

    def _show_progress(self) -> None:
        running = {job: _describe(job, progress) for seat in self.roster.seats for job, progress in seat.jobs.items()}
        self.display.show(running, sum(not seat.device and not seat.useless for seat in self.roster.seats))
        self.store.write(
            self.store.progress_path, json.dumps({job.key: text for job, text in running.items()}).encode()
        )


def _is_gone(node: str) -> bool:
    there = NodeAffinitySchedulingStrategy(node, soft=False)
    ping = ray.remote(lambda: None).options(num_cpus=0, max_retries=0, scheduling_strategy=there)
    try:
        ray.get(ping.remote(), timeout=NODE_ANSWER_SECONDS)
    except RayError:
        return True
    return False


def _named(jobs: Iterable[Job]) -> str:
    first, *others = jobs
    return f"{first.label} and {len(others)} more" if others else first.label


def _describe(job: Job, progress: dict[str, float]) -> str:
    if "epoch" in progress:
        return f"epoch {progress['epoch']:.0f}"
    return "measuring" if job.kind == "outcomes" and job.needs else "running"

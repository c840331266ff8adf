"""The workers of a sweep: how many of each kind are wanted, which are healthy, and which jobs suit each."""

import heapq
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from srl_pipeline.project.jobs import Job
from srl_pipeline.project.params import Resources
from srl_pipeline.runs.estimate import Estimator
from srl_pipeline.sweep.capacity import Capacity

SMALL_RUN_SECONDS = 60.0  # below this, starting and compiling outweigh what a GPU could save
STRIKES = 2  # failures in a row, after which a GPU rests
REST_SECONDS = 600.0
PLACING_SECONDS, SCALING_SECONDS = 30.0, 300.0  # for a worker to find a node that is there, or that is being added


class Device(NamedTuple):
    node: str
    gpus: tuple[str, ...]  # none for the node's cores


@dataclass(eq=False)
class Seat:
    """A worker, as the driver sees it."""

    actor: Any
    gpus: float  # asked of Ray
    hired: float = field(default_factory=time.monotonic)
    place: tuple[str, int] | None = None  # its node, and its number there
    device: Device | None = None  # what it computes on, once it is ready
    useless: bool = False  # it was to have a GPU, and JAX cannot use it
    jobs: dict[Job, dict[str, float]] = field(default_factory=dict)  # each with its progress; several on a GPU
    cell: str | None = None
    began: float = 0.0  # its jobs

    @property
    def on_gpu(self) -> bool:
        return bool(self.device.gpus if self.device else self.gpus)

    def is_expected(self, patience: float) -> bool:
        return self.place is not None or time.monotonic() - self.hired < patience


class Roster:
    def __init__(self, resources: Resources, estimator: Estimator) -> None:
        self.resources, self.estimator = resources, estimator
        self.mixed = resources.gpus_per_run == "auto"
        self.gpus = 1.0 if resources.gpus_per_run == "auto" else resources.gpus_per_run
        self.seats: list[Seat] = []
        self.failed_on: dict[str, list[Device]] = defaultdict(list)  # by job, since its last checkpoint
        self._moved: set[Job] = set()
        self._strikes: Counter[Device] = Counter()
        self._rests_until: dict[Device, float] = {}

    def wanted(self, capacity: Capacity, open_ends: int) -> dict[float, int]:
        """The number of workers by the GPUs of each. GPUs are filled first, and under `auto` the cores that are left.

        A resting worker stays, or Ray would give its GPU to the next one.
        """
        cpus, most = self.resources.cpus_per_run, min(self.resources.workers or open_ends, open_ends)
        resting = sum(map(self.is_resting, self.seats))
        first = min(capacity.workers(cpus, self.gpus), most + resting)
        if not self.mixed:
            return {self.gpus: first}
        present = min(first, Capacity(capacity.alive, []).workers(cpus, self.gpus))
        with_gpus = [seat for seat in self.seats if seat.gpus]
        starting = len(with_gpus) < first or any(not s.place and s.is_expected(PLACING_SECONDS) for s in with_gpus)
        # No GPU node is rented for its cores, and none of a GPU's cores is taken before its worker is there.
        plain = Capacity(capacity.alive, [node for node in capacity.scalable if not node.gpus])
        present -= min(present, sum(not seat.is_expected(PLACING_SECONDS) for seat in with_gpus))  # others hold theirs
        others = min(plain.workers(cpus, 0) - present, most + resting - present)
        if starting and sum(bool(seat.place) for seat in with_gpus) < present:
            others = min(others, len(self.seats) - len(with_gpus))
        return {self.gpus: first, 0.0: max(others, 0)}

    def is_resting(self, seat: Seat) -> bool:
        rests_until = self._rests_until.get(seat.device, 0.0) if seat.device else 0.0
        return seat.useless or time.monotonic() < rests_until

    def working(self) -> list[Seat]:
        """Those that may be given jobs, now or once started. A resting GPU is the last resort."""
        healthy = [seat for seat in self.seats if not self.is_resting(seat) and seat.is_expected(SCALING_SECONDS)]
        return healthy or [seat for seat in self.seats if seat.device]

    def suits(self, seat: Seat, waiting: Collection[Job]) -> Callable[[Job], bool]:
        """Which of the waiting jobs it takes."""
        working = self.working()
        nodes = {other.place[0] for other in self.seats if other.place}
        gpus = [other for other in working if other.on_gpu]
        for_gpus = self._left_to(gpus, waiting) if gpus and not seat.on_gpu else set()

        def takes(job: Job) -> bool:
            failed = self.failed_on.get(job.key, [])
            anywhere = sum(device.node in nodes for device in failed) > 1  # a lost node says nothing of its GPUs
            if seat.device in failed and any(
                other.device and other.device not in failed and (anywhere or other.on_gpu or not seat.on_gpu)
                for other in working
            ):
                return False
            return anywhere or job not in for_gpus

        return takes

    def _left_to(self, gpus: list[Seat], waiting: Collection[Job]) -> set[Job]:
        """The large jobs that free GPUs are about to take, or that timings show they would end sooner than a core."""
        gpu_work = self.estimator.gpu_work
        queue = sum(map(gpu_work, [*waiting, *(job for seat in gpus for job in seat.jobs)])) / len(gpus)
        large = [job for job in waiting if self._on_cores(job) > SMALL_RUN_SECONDS]
        next_up = heapq.nlargest(sum(bool(seat.place) and not seat.jobs for seat in gpus), large, self._on_cores)
        return {*next_up, *(job for job in large if self._on_cores(job) > max(gpu_work(job), queue))}

    def overtaken(self) -> Seat | None:
        """The worker on cores whose run an idle GPU would shorten most, by the timings. No run is moved twice."""
        gains = {
            seat: self._on_cores(job) - (time.monotonic() - seat.began) - self.estimator.gpu_work(job)
            for seat in self.seats
            for job in seat.jobs
            if not seat.on_gpu and job not in self._moved and not self.failed_on.get(job.key)
        }
        seat = max((seat for seat in gains if gains[seat] > SMALL_RUN_SECONDS), key=gains.__getitem__, default=None)
        self._moved.update(seat.jobs if seat else ())
        return seat

    def _on_cores(self, job: Job) -> float:
        return self.estimator.work(job) / self.resources.cpus_per_run

    def batch(self, seat: Seat, job: Job, waiting: int) -> int:
        """How many seeds a worker takes at once: enough to fill its GPU, while the other GPUs get their share."""
        gpus = sum(other.on_gpu and not other.jobs for other in self.working())
        return min(job.batch, -(-waiting // max(gpus, 1))) if seat.on_gpu else 1

    def record_failure(self, device: Device, *jobs: Job) -> bool:
        """Returns whether the device must now rest. Seeds that failed side by side are one strike."""
        for job in jobs:
            self.failed_on[job.key].append(device)
        self._strikes[device] += 1
        # Another run's success in between must not let one run spend all its attempts there.
        strikes = max([self._strikes[device], *(self.failed_on[job.key].count(device) for job in jobs)])
        if rests := bool(device.gpus) and strikes >= STRIKES:
            self._rests_until[device] = time.monotonic() + REST_SECONDS
        return rests

    def record_success(self, device: Device) -> None:
        del self._strikes[device]
        self._rests_until.pop(device, None)

"""Which job a free worker gets: the longest first, and the runs of a cell on the worker that compiled it."""

from bisect import insort_left
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterator
from itertools import chain, islice

from srl_pipeline.project.jobs import Job

SHORT_RUN_SECONDS = 30.0  # below this, compiling a cell on a second worker costs a good part of a run
LOOKAHEAD = 16  # if a cell's first few jobs and its shortest do not suit a worker, the rest will not


class Schedule:
    def __init__(self, jobs: list[Job]) -> None:
        """`jobs` lists each job after the one that it needs, or without it if that one is done."""
        keys = {job.key for job in jobs}
        self._followers: dict[str, list[Job]] = defaultdict(list)
        self._ready: dict[str, deque[Job]] = {}
        self._length: dict[str, float] = {}  # of a job and the longest line of those that wait for it
        for job in reversed(jobs):
            after = [self._length[follower.key] for follower in self._followers.get(job.key, [])]
            self._length[job.key] = job.cost + max(after, default=0.0)
            if job.needs and job.needs.key in keys:
                self._followers[job.needs.key].append(job)
            else:
                self.put(job)
        self.open_ends = len(keys - self._followers.keys())  # at most this many jobs can ever run at once

    def put(self, job: Job) -> None:
        insort_left(self._ready.setdefault(job.cell, deque()), job, key=self._place_in_cell)

    def _place_in_cell(self, job: Job) -> tuple[bool, float]:
        """A solved run is measured at once, so that its results show. The others go longest first."""
        return not (job.needs and job.needs.kind == "solutions" and job.kind == "outcomes"), -self._length[job.key]

    def take(
        self, last_cell: str | None, busy_cells: Collection[str], suits: Callable[[Job], bool] = lambda job: True
    ) -> Job | None:
        def offer(cell: str | None) -> Job | None:
            jobs = self._ready.get(cell or "", deque())
            return next(filter(suits, chain(islice(jobs, LOOKAHEAD), islice(reversed(jobs), 1))), None)

        def urgency(job: Job) -> tuple[bool, float]:
            length = self._length[job.key]
            return job.cell not in busy_cells or length > SHORT_RUN_SECONDS, length

        job = offer(last_cell) or max(filter(None, map(offer, self._ready)), key=urgency, default=None)
        if job:
            self.remove(job)
        return job

    def remove(self, job: Job) -> None:
        self._ready[job.cell].remove(job)
        if not self._ready[job.cell]:
            del self._ready[job.cell]

    def other_seeds(self, job: Job) -> Iterator[Job]:
        """Those of its lot that are ready."""
        return (other for other in self._ready.get(job.cell, ()) if other.lot == job.lot)

    @property
    def ready(self) -> list[Job]:
        return list(chain.from_iterable(self._ready.values()))

    def finish(self, job: Job) -> None:
        followers = self._followers.pop(job.key, [])
        self.open_ends -= not followers
        for follower in followers:
            self.put(follower)

    def abandon(self, job: Job) -> list[Job]:
        """Give up a job and all that wait for it, and return them."""
        followers = self._followers.pop(job.key, [])
        self.open_ends -= not followers
        return [job, *(lost for follower in followers for lost in self.abandon(follower))]

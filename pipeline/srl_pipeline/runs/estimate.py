"""How long jobs will take on a core or a GPU: each job's own guess, corrected by what the store has measured."""

from collections import defaultdict, deque
from collections.abc import Iterable
from functools import cache
from typing import Any, get_args

from srl_pipeline.project.jobs import Job, Kind
from srl_pipeline.project.store import Store

# What a worker spends on tracing and compiling before the first job of a family, where none has been measured.
COMPILE_SECONDS: dict[Kind, float] = {"steady_states": 1.0, "pretrained": 1.5, "solutions": 10.0, "outcomes": 2.0}
RECENT = 20  # jobs of a cell or family that count, so that an earlier machine is forgotten
SMALLEST_SHARE = 0.05  # of a job's cost; the time of jobs smaller than that says little about it
GUESS_WEIGHT = 0.1  # the guess counts as this much of one measured job
MACHINE_WEIGHT = 30.0  # core-seconds of other work that count as much as the guess
ON_CORES, ON_GPU = "timing", "gpu_timing"  # where a record keeps its timing


def timing(job: Job, work: float, compiling: float) -> dict[str, Any]:
    """What a record keeps for later estimates. `work` is in seconds of one core or one GPU."""
    return {"cell": job.cell, "family": job.family, "guess": job.cost, "work": work, "compile": compiling}


class Estimator:
    def __init__(self, store: Store, elsewhere: Iterable[tuple[str, dict[str, Any]]] = ()) -> None:
        """`elsewhere` has the kinds and records of jobs that other stores did."""
        stored = [(kind, record) for kind in get_args(Kind) for record in store.records(kind)]
        records = {(kind, record["started"]): (kind, record) for kind, record in [*elsewhere, *stored]}.values()
        self._measured: dict[tuple[str, ...], deque[dict[str, Any]]] = defaultdict(lambda: deque(maxlen=RECENT))
        self._measured[ON_CORES,] = deque(maxlen=10 * RECENT)
        self.work = cache(self._work)  # a sweep asks about every waiting job whenever a worker is free
        for kind, record in sorted(records, key=lambda pair: pair[1]["started"]):
            self.add(kind, record)

    def add(self, kind: str, record: dict[str, Any]) -> None:
        self.work.cache_clear()
        for device in record.keys() & {ON_CORES, ON_GPU}:
            family = (device, kind, record[device]["family"])
            for group in ((device,), family, (*family, record[device]["cell"])):
                self._measured[group].append(record[device])

    def seconds(self, jobs: list[Job]) -> dict[str, float]:
        """By key. The first job of each family pays for compiling."""
        first = {(job.kind, job.family): job for job in reversed(jobs)}
        return {
            job.key: self.work(job) + (self._compile(job) if first[job.kind, job.family] is job else 0) for job in jobs
        }

    def has_measured(self, job: Job) -> bool:
        return bool(self._measured[ON_CORES, job.kind, job.family])

    def gpu_work(self, job: Job) -> float:
        """Until a GPU has timed a similar job, it counts as no faster than a core."""
        return self.work(job, ON_GPU if self._similar(job, (ON_GPU, job.kind, job.family)) else ON_CORES)

    def _work(self, job: Job, device: str = ON_CORES) -> float:
        """The machine's speed corrects the guess; then the job's family corrects that, and then its own cell."""
        ratio, family = 1.0, (device, job.kind, job.family)
        for group in ((device,), family, (*family, job.cell)):
            weight = job.cost + MACHINE_WEIGHT if group == (device,) else GUESS_WEIGHT * job.cost
            work, guessed = (sum(timing[part] for timing in self._similar(job, group)) for part in ("work", "guess"))
            ratio = (work + ratio * weight) / (guessed + weight)
        return ratio * job.cost

    def _similar(self, job: Job, group: tuple[str, ...]) -> list[dict[str, Any]]:
        return [timing for timing in self._measured[group] if timing["guess"] > SMALLEST_SHARE * job.cost]

    def _compile(self, job: Job) -> float:
        measured = (timing["compile"] for timing in self._measured[ON_CORES, job.kind, job.family])
        return max(measured, default=COMPILE_SECONDS["solutions" if "experiment" in job.settings else job.kind])

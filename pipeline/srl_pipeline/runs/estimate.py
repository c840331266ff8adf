"""How long jobs will take on one core: each job's own guess, corrected by what the store has measured."""

from collections import defaultdict, deque
from collections.abc import Iterable
from typing import Any, get_args

from srl_pipeline.project.jobs import Job, Kind
from srl_pipeline.project.store import Store

# What a worker spends on tracing and compiling before the first job of a family, where none has been measured.
COMPILE_SECONDS: dict[Kind, float] = {"steady_states": 1.0, "pretrained": 1.5, "solutions": 10.0, "outcomes": 2.0}
RECENT = 20  # jobs of a cell or family that count, so that an earlier machine is forgotten
SMALLEST_SHARE = 0.05  # of a job's cost; the time of jobs smaller than that says little about it
GUESS_WEIGHT = 0.1  # the guess counts as this much of one measured job
MACHINE_WEIGHT = 30.0  # core-seconds of other work that count as much as the guess


def timing(job: Job, core_seconds: float, compile_seconds: float) -> dict[str, Any]:
    """What a record keeps for later estimates."""
    return {"cell": job.cell, "family": job.family, "guess": job.cost, "work": core_seconds, "compile": compile_seconds}


class Estimator:
    def __init__(self, store: Store, elsewhere: Iterable[tuple[str, dict[str, Any]]] = ()) -> None:
        """`elsewhere` has the kinds and records of jobs that other stores did."""
        stored = [(kind, record) for kind in get_args(Kind) for record in store.records(kind) if "timing" in record]
        records = {(kind, record["started"]): (kind, record) for kind, record in [*elsewhere, *stored]}.values()
        self._measured: dict[tuple[str, ...], deque[dict[str, Any]]] = defaultdict(lambda: deque(maxlen=RECENT))
        self._measured[()] = deque(maxlen=10 * RECENT)
        for kind, record in sorted(records, key=lambda pair: pair[1]["started"]):
            family = (kind, record["timing"]["family"])
            for group in ((), family, (*family, record["timing"]["cell"])):
                self._measured[group].append(record["timing"])

    def seconds(self, jobs: list[Job]) -> dict[str, float]:
        """By key. The first job of each family pays for compiling."""
        first = {(job.kind, job.family): job for job in reversed(jobs)}
        return {
            job.key: self._work(job) + (self._compile(job) if first[job.kind, job.family] is job else 0) for job in jobs
        }

    def has_measured(self, job: Job) -> bool:
        return bool(self._measured[job.kind, job.family])

    def _work(self, job: Job) -> float:
        """The machine's speed corrects the guess; then the job's family corrects that, and then its own cell."""
        ratio, family = 1.0, (job.kind, job.family)
        for group in ((), family, (*family, job.cell)):
            weight = GUESS_WEIGHT * job.cost if group else job.cost + MACHINE_WEIGHT
            similar = [timing for timing in self._measured[group] if timing["guess"] > SMALLEST_SHARE * job.cost]
            work, guessed = (sum(timing[part] for timing in similar) for part in ("work", "guess"))
            ratio = (work + ratio * weight) / (guessed + weight)
        return ratio * job.cost

    def _compile(self, job: Job) -> float:
        measured = (timing["compile"] for timing in self._measured[job.kind, job.family])
        return max(measured, default=COMPILE_SECONDS["solutions" if "experiment" in job.settings else job.kind])

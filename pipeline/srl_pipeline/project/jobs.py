"""The units of work that travel between the driver and its workers."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

Kind = Literal["steady_states", "pretrained", "solutions", "outcomes"]
PRETRAINING: tuple[Kind, ...] = ("steady_states", "pretrained")


@dataclass(frozen=True, eq=False)
class Job:
    """Makes one entry of the store, from its settings and from the entry that it needs."""

    kind: Kind
    key: str
    label: str
    settings: dict[str, Any]  # JSON descriptions of the economy and method or the experiment; the seed; the tables
    cost: float  # rough core-seconds, compiling aside
    cell: str  # jobs of one cell differ only in seeds and numbers, so they are alike and share compiled programs
    needs: "Job | None" = None
    family: str = ""  # the cells of one family differ only in their lengths, and share programs on a CPU
    lot: str = ""  # jobs of one lot differ only in seeds
    batch: int = 1  # how many of a lot fill a GPU
    home: Path = field(default_factory=Path.home)  # the user's, whose name a saved solution leaves out

    def chain(self) -> list["Job"]:
        """The jobs that lead to this one, and then itself."""
        return [*self.needs.chain(), self] if self.needs else [self]


@dataclass(frozen=True)
class Result:
    record: dict[str, Any]
    files: dict[str, bytes]


@dataclass
class Update:
    """What a worker has to tell of a job since it was last asked."""

    progress: dict[str, float] = field(default_factory=dict)
    checkpoint: bytes | None = None
    result: Result | None = None
    error: str | None = None
    sickness: str | None = None  # an error that may be the worker's, which may then fail whatever it does next


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]

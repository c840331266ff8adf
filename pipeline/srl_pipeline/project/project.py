"""Where a project keeps things."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from srl_pipeline.project.store import Store


@dataclass(frozen=True)
class Project:
    root: Path

    @classmethod
    def here(cls) -> Self:
        """The nearest folder, from the current one upward, that has a params.yaml."""
        current = Path.cwd()
        return cls(next((path for path in (current, *current.parents) if (path / "params.yaml").exists()), current))

    @property
    def params(self) -> Path:
        return self.root / "params.yaml"

    @property
    def home(self) -> Path:
        """`dvc exp run --temp` and `--queue` work in a copy under .dvc/tmp, which DVC deletes. Runs must outlive it."""
        return next((path.parent for path in self.root.parents if path.name == ".dvc"), self.root)

    @property
    def store(self) -> Store:
        return Store(self.home / "store")

    @property
    def tracking(self) -> Path:
        return self.home / "tracking"

    @property
    def results(self) -> Path:
        return self.root / "results"

    @property
    def aggregated(self) -> Path:
        return self.results / "aggregated"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

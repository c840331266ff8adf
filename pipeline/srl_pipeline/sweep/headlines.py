"""A few of a cell's results in one line, as soon as all its seeds have ended."""

import math
from collections import defaultdict
from statistics import fmean

from srl_pipeline.project.store import Store
from srl_pipeline.runs.plan import Plan, Run
from srl_pipeline.timings import is_timing

MOST = 4


class Headlines:
    def __init__(self, plan: Plan, store: Store) -> None:
        self.store = store
        self.studies = {study.name: study for study in plan.studies}
        self.cells: dict[str, list[Run]] = defaultdict(list)
        for run in plan.runs:
            if self.studies[run.study].twin != "untrained":
                self.cells[run.cell_label].append(run)

    def show(self, run: Run) -> None:
        """Print the line of this run's cell if it is complete, and only once."""
        summaries = []
        for other in reversed(self.cells.get(run.cell_label, [])):  # the last seed is the likeliest to be missing
            if not (record := self.store.record(other.job)):
                return
            summaries.append(record["summary"])
        if not self.cells.pop(run.cell_label, None):
            return
        means = {key: fmean(own.get(key, math.nan) for own in summaries) for key in self._keys(run, summaries[0])}
        numbers = [f"{key} {mean:.4g}" for key, mean in means.items() if math.isfinite(mean)][:MOST]
        seeds = f", mean of {len(summaries)} seeds" if len(summaries) > 1 else ""
        print(f"Result of {run.cell_label}{seeds}: {', '.join(numbers)}", flush=True)

    def _keys(self, run: Run, summary: dict[str, object]) -> list[str]:
        chosen = self.studies[run.study].plot
        if economy := run.parts.get("economy"):
            usual = [f"mean_{next(iter(economy.markets()), 'wealth')}", "sd_C", "wealth_gini", "mpc"]
            return [*[key for key in chosen or usual if key in summary][: MOST - 1], "euler_error"]
        numbers = [key for key, value in summary.items() if isinstance(value, int | float)]
        return [key for key in chosen or numbers if key in numbers and (chosen or not is_timing(key))]

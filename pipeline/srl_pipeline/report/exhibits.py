"""What the report is made of. An exhibit describes a figure as data, so that its CSV is exactly what is drawn."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from srl_pipeline.report.claims import Claim
from srl_pipeline.report.intervals import band
from srl_pipeline.report.results import Reading
from srlcore.plots.panel import Panel


@dataclass(frozen=True)
class Exhibit:
    """One item of a paper, or of our own evidence. A table's cells are text, numbers or estimates."""

    paper: str
    item: str
    title: str
    caption: str
    figure: Callable[[Reading], list[Panel]] | None = None
    table: Callable[[Reading], pd.DataFrame] | None = None
    claims: tuple[Claim, ...] = ()
    columns: int = 3

    @property
    def stem(self) -> str:
        """Of its files. A study's name is kept as it is, so that two studies cannot share one."""
        item = self.item if self.paper in ("study", "inequality") else self.item.lower()
        return re.sub(r"[^\w-]+", "-", f"{self.paper}-{item}")


def curve(rows: pd.DataFrame, x: str, y: str, series: str | pd.Series = "") -> pd.DataFrame:
    """Columns series, x, y, low, high and seeds, from rows of which those with one series and x are its seeds."""
    return band(pd.DataFrame({"x": rows[x], "value": rows[y]}).assign(series=series), ["series", "x"], "value")


def mark(x: float, by_seed: pd.Series, series: str = "") -> pd.DataFrame:
    return curve(by_seed.to_frame("y").assign(x=x), "x", "y", series)


def labels(values: pd.Series, pattern: str) -> pd.Series:
    return values.map(pattern.format)

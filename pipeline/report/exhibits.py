"""What the report is made of. An exhibit describes a figure as data, so that its CSV is exactly what is drawn."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd

from pipeline.report.claims import Claim
from pipeline.report.intervals import band
from pipeline.report.results import Reading


class Quote(NamedTuple):
    """A number that a paper prints, or a reference gives. Without an `x` it is drawn as a level."""

    y: float
    x: float = math.nan
    label: str = ""
    series: str = ""  # whose colour it takes


@dataclass(frozen=True)
class Panel:
    """`curves` has the columns of `curve`. A column `line` splits a series into several lines of one colour."""

    title: str
    x_label: str
    y_label: str
    curves: pd.DataFrame
    kind: Literal["lines", "dots", "marks"] = "lines"  # marks are a few points, each with its error bar
    log: Literal["", "x", "y", "xy"] = ""
    level: float | None = None  # a horizontal guide
    position: float | None = None  # a vertical one
    y_limits: tuple[float, float] | None = None  # on a linear axis, where outliers would flatten the rest
    quotes: tuple[Quote, ...] = ()

    def data(self) -> pd.DataFrame:
        """The curves, then the quotes."""
        rows = [
            {"series": f"quoted: {one.label or one.series}".strip(": "), "x": one.x, "y": one.y} for one in self.quotes
        ]
        return pd.concat([self.curves, pd.DataFrame(rows)]) if rows else self.curves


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
        item = self.item if self.paper == "study" else self.item.lower()
        return re.sub(r"[^\w-]+", "-", f"{self.paper}-{item}")


def curve(rows: pd.DataFrame, x: str, y: str, series: str | pd.Series = "") -> pd.DataFrame:
    """Columns series, x, y, low, high and seeds, from rows of which those with one series and x are its seeds."""
    return band(pd.DataFrame({"x": rows[x], "value": rows[y]}).assign(series=series), ["series", "x"], "value")


def mark(x: float, by_seed: pd.Series, series: str = "") -> pd.DataFrame:
    return curve(by_seed.to_frame("y").assign(x=x), "x", "y", series)


def labels(values: pd.Series, pattern: str) -> pd.Series:
    return values.map(pattern.format)

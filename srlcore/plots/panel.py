"""One panel of a figure, as data."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd


class Quote(NamedTuple):
    """A number that a paper prints, or a reference gives. Without an `x` it is drawn as a level."""

    y: float
    x: float = math.nan
    label: str = ""
    series: str = ""  # whose colour it takes


@dataclass(frozen=True)
class Panel:
    """`curves` has the columns series, x, y, low and high. A column `line` splits a series into several lines."""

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

"""Means across seeds, with 95% Student-t intervals. A single seed gives no interval of its own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    mean: float
    half_width: float = math.nan

    @property
    def low(self) -> float:
        return self.mean - self.half_width

    @property
    def high(self) -> float:
        return self.mean + self.half_width


def estimate(by_seed: pd.Series | float, shared: float | None = None) -> Estimate:
    """A seed without a value leaves the mean without one: nothing is silently taken from fewer seeds.

    `shared` is the half-width from an error that all seeds have in common, and that more of them do not reduce. The
    two add in squares, which keeps the confidence whichever of them is the larger.
    """
    values = np.atleast_1d(np.asarray(by_seed, float))
    if not values.size or not np.isfinite(values).all():
        return Estimate(math.nan)
    if values.size == 1:
        return Estimate(float(values[0]), math.nan if shared is None else shared)
    return Estimate(float(values.mean()), math.hypot(half_width(values.std(ddof=1), values.size), shared or 0.0))


def simulation_reach(moments: pd.DataFrame) -> dict[str, float]:
    """Each quantity's half-width from the table `moments` of one cell, whose seeds all met the same shocks."""
    reach = stdtrit(moments["degrees_of_freedom"], (1 + CONFIDENCE) / 2) * moments["standard_error"]
    return reach.groupby(moments["quantity"]).mean().to_dict()


def band(rows: pd.DataFrame, by: Sequence[str], column: str) -> pd.DataFrame:
    """For each value of `by`, whose rows are its seeds: the mean `y`, its interval, and how many `seeds` gave it."""
    seeds = rows.dropna(subset=[column]).groupby(list(by), sort=False)[column]
    mean, count = seeds.mean(), seeds.size()
    reach = half_width(seeds.std(), count)
    return pd.DataFrame({"y": mean, "low": mean - reach, "high": mean + reach, "seeds": count}).reset_index()


def half_width(sd: Any, count: Any) -> Any:
    return stdtrit(count - 1, (1 + CONFIDENCE) / 2) * sd / np.sqrt(count)

"""Means across seeds, with 95% Student-t intervals. A single seed gives no interval."""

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


def estimate(by_seed: pd.Series | float) -> Estimate:
    """A seed without a value leaves the mean without one: nothing is silently taken from fewer seeds."""
    values = np.atleast_1d(np.asarray(by_seed, float))
    if not values.size or not np.isfinite(values).all():
        return Estimate(math.nan)
    if values.size == 1:
        return Estimate(float(values[0]))
    return Estimate(float(values.mean()), float(half_width(values.std(ddof=1), values.size)))


def band(rows: pd.DataFrame, by: Sequence[str], column: str) -> pd.DataFrame:
    """For each value of `by`, whose rows are its seeds: the mean `y`, its interval, and how many `seeds` gave it."""
    seeds = rows.dropna(subset=[column]).groupby(list(by), sort=False)[column]
    mean, count = seeds.mean(), seeds.size()
    reach = half_width(seeds.std(), count)
    return pd.DataFrame({"y": mean, "low": mean - reach, "high": mean + reach, "seeds": count}).reset_index()


def half_width(sd: Any, count: Any) -> Any:
    return stdtrit(count - 1, (1 + CONFIDENCE) / 2) * sd / np.sqrt(count)

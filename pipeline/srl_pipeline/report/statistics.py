"""Numbers that say what a figure shows: shapes of policies, gaps between solutions, widths of bands."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from srl_pipeline.report.intervals import half_width
from srl_pipeline.report.results import NOT_RUN, Study, UnavailableError

LIVED_SHARE = 0.999
CELL = ("income", "wealth")
FLAT = 1e-4  # a smaller movement is rounding
PAPERS_SEEDS = 10


def by_seed(rows: pd.DataFrame, statistic: Callable[[pd.DataFrame], float]) -> pd.Series:
    return pd.Series({seed: statistic(own) for seed, own in rows.groupby("seed")}, dtype=float)


def median_policy(study: Study) -> pd.DataFrame:
    """The policy with every shock at its median."""
    rows = study.table("policy")
    return rows[rows["sds"] == 0]


def wealth_quantile(rows: pd.DataFrame, share: float) -> float:
    mass = rows.groupby("wealth")["mass"].sum()
    return float(mass.index[max(min(np.searchsorted(mass.cumsum(), share * mass.sum()), len(mass) - 1), 1)])


def lived(rows: pd.DataFrame) -> pd.DataFrame:
    """The part of the wealth grid that holds all but a thousandth of households."""
    return rows[rows["wealth"] <= wealth_quantile(rows, LIVED_SHARE)]


def movement_share(steps: Any) -> float:
    """The share of a curve's whole movement that is upward. A flat one has none."""
    steps = np.asarray(steps, float)
    total = np.abs(steps).sum()
    return float(steps.clip(min=0).sum() / total) if total > FLAT else 0.0


def rising_share(study: Study, choice: str, along: str = "wealth", sign: int = 1) -> pd.Series:
    """`movement_share` of `sign` times the choice: on the worst of the incomes' curves, or else between incomes."""

    def share(rows: pd.DataFrame) -> float:
        table = sign * rows.pivot_table(index="income", columns="wealth", values=choice).to_numpy()
        return min(map(movement_share, np.diff(table))) if along == "wealth" else movement_share(np.diff(table, axis=0))

    return by_seed(lived(median_policy(study)), share)


def dent(study: Study, choice: str, sign: int = 1) -> pd.Series:
    """How far `sign` times the choice falls below the lowest concave curve above it: households' mean, in percent."""

    def summed_depth(rows: pd.DataFrame) -> float:
        wealth, level = rows["wealth"].to_numpy(), sign * rows[choice].to_numpy()
        widths = np.diff(wealth)
        slopes = isotonic_regression(np.diff(level) / widths, weights=widths, increasing=False).x
        hull = level[0] + np.concatenate([[0], np.cumsum(slopes * widths)])
        return float(100 * np.maximum(hull - level, 0) / np.abs(level) @ rows["mass"])

    def mean_depth(own: pd.DataFrame) -> float:
        return sum(summed_depth(rows) for _, rows in own.groupby("income")) / own["mass"].sum()

    return by_seed(lived(median_policy(study)), mean_depth)


def paired(rows: pd.DataFrame, reference: pd.DataFrame, keys: Sequence[str], column: str) -> pd.DataFrame:
    """`rows`, with the `reference` value and the percent `gap` from it.

    Seeds are paired where the reference has them all. Otherwise, as for a deterministic one, its mean stands for each.
    """
    on = [*keys, "seed"] if set(rows["seed"]) <= set(reference["seed"]) else list(keys)
    both = rows.join(reference.groupby(on)[column].mean().rename("reference"), on=on)
    if both["reference"].isna().any():
        raise UnavailableError("The two solutions are not on the same grid.")
    return both.assign(gap=100 * (both[column] / both["reference"] - 1))


def mean_gap(pairs: pd.DataFrame) -> pd.Series:
    """The mean absolute `gap`, over households where there is a `mass`."""
    return by_seed(pairs, lambda own: float(np.average(own["gap"].abs(), weights=own.get("mass"))))


def policy_gap(study: Study, reference: Study) -> pd.Series:
    return mean_gap(paired(study.table("policy"), reference.table("policy"), ["shock", "sds", *CELL], "c"))


def path_gap(study: Study, reference: Study, column: str) -> pd.Series:
    return mean_gap(paired(study.table("simulation"), reference.table("simulation"), ["t"], column))


def lag_effect(study: Study) -> pd.Series:
    """Households' mean absolute change in consumption, in percent, when last period's prices are low or high."""
    return mean_gap(lag_gaps(study))


def lag_gaps(study: Study) -> pd.DataFrame:
    rows = study.table("lag")
    return paired(rows[rows["lag_sds"] != 0], rows[rows["lag_sds"] == 0], CELL, "c")


def band_widths(study: Study, choice: str = "c") -> pd.DataFrame:
    """In each cell: the mean `mass`, and the `half_width` of the choice's band, also as a `percent` of it.

    The band is the one that the papers' ten runs would give at our seeds' spread, however many seeds we have.
    """
    if study.seeds < 2:
        raise UnavailableError(f"{NOT_RUN}: a band needs two seeds, and the study {study.name} has one.")
    seeds = median_policy(study).groupby(list(CELL))
    widths = half_width(seeds[choice].std(), PAPERS_SEEDS)
    percent = 100 * widths / seeds[choice].mean().abs()
    return pd.DataFrame({"mass": seeds["mass"].mean(), "half_width": widths, "percent": percent}).reset_index()


def mean_band_width(study: Study, choice: str = "c") -> float:
    cells = band_widths(study, choice)
    return float(np.average(cells["percent"], weights=cells["mass"]))


def extremes(sweep: Study) -> tuple[Study, Study]:
    """The runs with the fewest trajectories, and those with the most."""
    if len(counts := sweep.trajectory_counts) < 2:
        raise UnavailableError(f"{NOT_RUN}: it needs two trajectory counts, and the study {sweep.name} has one.")
    return sweep.at(counts[0]), sweep.at(counts[-1])


def wealth_masses(rows: pd.DataFrame, column: str = "mass") -> pd.DataFrame:
    """By seed and wealth node: the `mass` of all incomes together, and the share of households `below` or on it."""
    masses = rows.groupby(["seed", "wealth"])[column].sum().rename("mass")
    return masses.to_frame().assign(below=masses.groupby("seed").cumsum()).reset_index()


def distribution_gap(masses: pd.DataFrame, reference: pd.DataFrame) -> pd.Series:
    """Kolmogorov's distance between two results of `wealth_masses`."""
    pairs = paired(masses, reference, ["wealth"], "below")
    return by_seed(pairs, lambda own: float((own["below"] - own["reference"]).abs().max()))
